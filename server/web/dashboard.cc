#include "server/web/dashboard.h"

#include <httplib.h>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "model/base/address.h"
#include "server/service/options.h"
#include "server/web/site.h"

namespace nanoate {
namespace {

// From `Authorization: Bearer TOKEN`, or the password that a browser asks its user for.
std::string TokenOf(const httplib::Request& request) {
  const std::string header = request.get_header_value("Authorization");
  std::string value = header.substr(header.find(' ') + 1);
  if (absl::StartsWithIgnoreCase(header, "Bearer ")) return value;
  std::string login;
  if (!absl::StartsWithIgnoreCase(header, "Basic ") || !absl::Base64Unescape(value, &login))
    return "";
  return login.substr(login.find(':') + 1);
}

// A page of another site can point a name of its own at loopback, and would then be let in.
bool NamesLoopback(const httplib::Request& request) {
  const std::string host = absl::AsciiStrToLower(request.get_header_value("Host"));
  const absl::StatusOr<Address> address = ParseAddress(host);
  return (address.ok() ? *address : Address{host}).IsLoopback();
}

int HttpStatus(const absl::Status& status) {
  if (absl::IsInvalidArgument(status) || absl::IsOutOfRange(status)) return 400;
  if (absl::IsUnauthenticated(status)) return 401;
  if (absl::IsPermissionDenied(status)) return 403;
  if (absl::IsNotFound(status)) return 404;
  if (absl::IsFailedPrecondition(status)) return 409;
  if (absl::IsUnavailable(status)) return 503;
  return absl::IsUnimplemented(status) ? 405 : 500;
}

std::unique_ptr<httplib::Server> MakeTlsServer(const ServerOptions& options) {
  const std::string& authority = options.tls_client_authority;
  auto server =
      std::make_unique<httplib::SSLServer>(options.tls_certificate.c_str(), options.tls_key.c_str(),
                                           authority.empty() ? nullptr : authority.c_str());
  // Without one, OpenSSL refuses to resume a session in which it has verified the client.
  constexpr std::array<unsigned char, 3> kSessionContext = {'a', 't', 'e'};
  if (server->is_valid())
    SSL_CTX_set_session_id_context(server->ssl_context(), kSessionContext.data(),
                                   kSessionContext.size());
  return server;
}

// The library looks at the request again when it writes the response. It would cut the body to a
// range, which HTTP lets us ignore, and would use Brotli at its slowest setting.
void AskForWholeBodyInGzip(httplib::Request& request) {
  request.ranges.clear();
  const bool takes_gzip = absl::StrContains(request.get_header_value("Accept-Encoding"), "gzip");
  request.headers.erase("Accept-Encoding");
  if (takes_gzip) request.set_header("Accept-Encoding", "gzip");
}

class HttpDashboard : public Dashboard {
 public:
  explicit HttpDashboard(Backend& backend) : backend_(backend), site_(backend) {}

  ~HttpDashboard() override {
    if (!thread_.joinable()) return;
    while (!http_->is_running() && !ended_) std::this_thread::yield();
    http_->stop();
    thread_.join();
  }

  const std::string& url() const override { return url_; }

  absl::Status Listen(const ServerOptions& options) {
    ASSIGN_OR_RETURN(Address address, ParseAddress(options.http));
    loopback_ = address.IsLoopback();
    const bool tls = !options.tls_certificate.empty();
    http_ = tls ? MakeTlsServer(options) : std::make_unique<httplib::Server>();
    Configure();
    const std::string host = address.host.starts_with('[')
                                 ? address.host.substr(1, address.host.size() - 2)
                                 : address.host;
    if (address.port == 0) {
      address.port = http_->bind_to_any_port(host);
    } else if (!http_->bind_to_port(host, address.port)) {
      address.port = -1;
    }
    if (address.port < 0) {
      return Refused("cannot serve the dashboard on ", options.http,
                     "; is the address ours, and the port free?");
    }
    url_ = absl::StrCat(tls ? "https://" : "http://", address.ToString(), "/");
    thread_ = std::thread([this] {
      http_->listen_after_bind();
      ended_ = true;
    });
    return absl::OkStatus();
  }

 private:
  void Configure() {
    // Not the library's own choice, which lets a second server share the port.
    http_->set_socket_options([](int socket) {
      const int on = 1;
      setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    });
    http_->new_task_queue = [] { return new httplib::ThreadPool(32); };
    http_->set_tcp_nodelay(true).set_keep_alive_timeout(1).set_keep_alive_max_count(100);
    http_->set_default_headers({{"Content-Security-Policy",
                                 "default-src 'self'; img-src 'self' data:; style-src 'self' "
                                 "'unsafe-inline'; base-uri 'none'; frame-ancestors 'none'"},
                                {"X-Content-Type-Options", "nosniff"},
                                {"Referrer-Policy", "no-referrer"},
                                {"Cache-Control", "no-store"}});
    // Before routing, so that no body is ever read.
    http_->set_pre_routing_handler(
        [this](const httplib::Request& request, httplib::Response& response) {
          AskForWholeBodyInGzip(const_cast<httplib::Request&>(request));
          const absl::Status status = Guarded([&] { return Answer(request, response); });
          response.status = status.ok() ? 200 : HttpStatus(status);
          if (!status.ok())
            response.set_content(absl::StrCat(status.message(), "\n"), "text/plain; charset=utf-8");
          if (absl::IsUnauthenticated(status))
            response.set_header("WWW-Authenticate",
                                "Basic realm=\"nanoate: give a token as the password\"");
          return httplib::Server::HandlerResponse::Handled;
        });
  }

  absl::Status Answer(const httplib::Request& request, httplib::Response& response) {
    ASSIGN_OR_RETURN(const store::Caller who,
                     backend_.access.Admit(Access::Hash(TokenOf(request)), v1::ROLE_VIEWER));
    if (who.token.empty() && loopback_ && !NamesLoopback(request)) {
      return absl::PermissionDeniedError(
          "without a token, call this server localhost or 127.0.0.1");
    }
    if (request.method != "GET" && request.method != "HEAD")
      return absl::UnimplementedError("the dashboard is read-only");
    ASSIGN_OR_RETURN(const Site::Content content,
                     site_.Get(request.path, {request.params.begin(), request.params.end()}));
    response.set_content(content.body, content.type);
    return absl::OkStatus();
  }

  Backend& backend_;
  Site site_;
  bool loopback_ = true;
  std::unique_ptr<httplib::Server> http_;
  std::thread thread_;
  std::atomic<bool> ended_ = false;
  std::string url_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Dashboard>> Dashboard::Start(Backend& backend,
                                                            const ServerOptions& options) {
  auto dashboard = std::make_unique<HttpDashboard>(backend);
  RETURN_IF_ERROR(dashboard->Listen(options));
  return std::unique_ptr<Dashboard>(std::move(dashboard));
}

}  // namespace nanoate
