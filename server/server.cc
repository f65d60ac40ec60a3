#include "server/server.h"

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/grpcpp.h>
#include <grpcpp/health_check_service_interface.h>

#include <openssl/ssl.h>
#include "absl/synchronization/mutex.h"
#include "model/base/address.h"
#include "model/base/file.h"
#include "server/rpc/dispatch.h"
#include "server/rpc/handlers.h"
#include "server/rpc/listener.h"
#include "server/rpc/reflection_limit.h"
#include "server/service/caretaker.h"
#include "server/web/dashboard.h"

namespace nanoate {
namespace {

// gRPC would start without a word, and then fail every handshake.
bool TlsFilesFit(const ServerOptions& options) {
  const std::unique_ptr<SSL_CTX, void (*)(SSL_CTX*)> context(SSL_CTX_new(TLS_server_method()),
                                                             SSL_CTX_free);
  const std::string& authority = options.tls_client_authority;
  SSL_CTX_set_default_passwd_cb(context.get(), [](char*, int, int, void*) { return 0; });
  return SSL_CTX_use_certificate_chain_file(context.get(), options.tls_certificate.c_str()) == 1 &&
         SSL_CTX_use_PrivateKey_file(context.get(), options.tls_key.c_str(), SSL_FILETYPE_PEM) ==
             1 &&
         SSL_CTX_check_private_key(context.get()) == 1 &&
         (authority.empty() ||
          SSL_CTX_load_verify_locations(context.get(), authority.c_str(), nullptr) == 1);
}

absl::StatusOr<std::shared_ptr<grpc::ServerCredentials>> Credentials(const ServerOptions& options) {
  if (options.tls_certificate.empty()) return grpc::InsecureServerCredentials();
  grpc::SslServerCredentialsOptions tls;
  auto& identity = tls.pem_key_cert_pairs.emplace_back();
  ASSIGN_OR_RETURN(identity.cert_chain, ReadPem(options.tls_certificate));
  ASSIGN_OR_RETURN(identity.private_key, ReadPem(options.tls_key));
  if (!options.tls_client_authority.empty()) {
    ASSIGN_OR_RETURN(tls.pem_root_certs, ReadPem(options.tls_client_authority));
    tls.client_certificate_request = GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY;
  }
  if (!TlsFilesFit(options))
    return Refused("cannot listen on ", options.listen,
                   " with TLS; are the files whole, and does the key fit the certificate?");
  return grpc::SslServerCredentials(tls);
}

void Tune(grpc::ServerBuilder& builder) {
  builder.SetMaxReceiveMessageSize(limits::kRequestBytes);
  // ParseRequest inflates a request, after its token has been checked.
  builder.AddChannelArgument(GRPC_ARG_ENABLE_PER_MESSAGE_DECOMPRESSION, 0);
  // Each call under way has a thread. Pings free those of testers that have vanished.
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, 120'000);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, 600'000);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  // Clients ping us too.
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS, 500);
  // Connections that do nothing give their descriptors back.
  builder.AddChannelArgument(GRPC_ARG_SERVER_HANDSHAKE_TIMEOUT_MS, 20'000);
  builder.AddChannelArgument(GRPC_ARG_MAX_CONNECTION_IDLE_MS, 1'800'000);
  builder.SetResourceQuota(
      grpc::ResourceQuota().SetMaxThreads(limits::kCallsAtOnce).Resize(limits::kTransportBytes));
  rpc::LimitReflection(builder);
  // Idle threads stay, since starting one costs more than a step.
  builder.SetSyncServerOption(grpc::ServerBuilder::MAX_POLLERS, 512);
}

// Refuses options that would open the server to the network unguarded.
absl::Status CheckExposure(const ServerOptions& options, bool has_tokens) {
  const bool tls = !options.tls_certificate.empty();
  const bool mutual = !options.tls_client_authority.empty();
  if (tls == options.tls_key.empty() || (mutual && !tls))
    return Invalid("TLS needs both --tls-cert and --tls-key");
  for (const std::string& text : {options.listen, options.http}) {
    if (text.empty()) continue;
    ASSIGN_OR_RETURN(const Address address, ParseAddress(text));
    if (address.IsLoopback() || options.insecure || (tls && (mutual || has_tokens))) continue;
    return Invalid(
        "refusing to listen on ", text, ", beyond loopback, without TLS and authentication; ",
        tls ? "" : "give --tls-cert and --tls-key, and ",
        "create a token (nanoate token create) or give --tls-client-ca; or else say --insecure");
  }
  return absl::OkStatus();
}

}  // namespace

struct Server::Parts {
  absl::Status Open(const ServerOptions& options);
  absl::Status Listen(const ServerOptions& options);

  std::unique_ptr<Database> database;
  std::unique_ptr<Backend> backend;
  rpc::Routes routes;
  rpc::Services handlers;
  std::vector<std::unique_ptr<grpc::Service>> services;
  std::unique_ptr<grpc::experimental::ExternalConnectionAcceptor> acceptor;
  std::unique_ptr<grpc::Server> server;
  std::optional<Caretaker> caretaker;
  std::unique_ptr<rpc::Listener> listener;
  std::unique_ptr<Dashboard> dashboard;
  std::string address;
  std::chrono::milliseconds drain{};
};

absl::Status Server::Parts::Open(const ServerOptions& options) {
  // What no token could mend is refused before a database is created.
  RETURN_IF_ERROR(CheckExposure(options, true));
  ASSIGN_OR_RETURN(database, Database::Open(options.database, {.durable = options.durable,
                                                               .serves = !options.listen.empty()}));
  backend = std::make_unique<Backend>(*database, options);
  if (!backend->standalone) return absl::OkStatus();
  ASSIGN_OR_RETURN(const bool has_tokens, backend->access.NeedsTokens());
  backend->grader.Wake();
  return CheckExposure(options, has_tokens);
}

absl::Status Server::Parts::Listen(const ServerOptions& options) {
  for (const auto add : {rpc::AddCatalogServices, rpc::AddRunService, rpc::AddMappingServices,
                         rpc::AddFloorServices, rpc::AddPatternService, rpc::AddAdminService}) {
    add(*backend, routes, handlers);
  }
  services = rpc::MakeGrpcServices(*backend, routes);
  grpc::ServerBuilder builder;
  for (const auto& service : services) builder.RegisterService(service.get());
  Tune(builder);
  if (!options.listen.empty()) {
    ASSIGN_OR_RETURN(const Address wanted, ParseAddress(options.listen));
    ASSIGN_OR_RETURN(auto credentials, Credentials(options));
    ASSIGN_OR_RETURN(listener, rpc::Listener::Bind(wanted));
    address = listener->address().ToString();
    acceptor = builder.experimental().AddExternalConnectionAcceptor(
        grpc::ServerBuilder::experimental_type::ExternalConnectionType::FROM_FD,
        std::move(credentials));
  }
  server = builder.BuildAndStart();
  if (server == nullptr) return Internal("gRPC did not start");
  drain = std::chrono::milliseconds(static_cast<int64_t>(1000 * options.drain_seconds));
  caretaker.emplace(*backend, [this](bool serving) {
    server->GetHealthCheckService()->SetServingStatus(serving);
  });
  if (listener != nullptr) {
    listener->Start([this](int listening, int connection) {
      grpc::experimental::ExternalConnectionAcceptor::NewConnectionParameters parameters{
          listening, connection};
      acceptor->HandleNewConnection(&parameters);
    });
  }
  if (options.http.empty()) return absl::OkStatus();
  ASSIGN_OR_RETURN(dashboard, Dashboard::Start(*backend, options));
  return absl::OkStatus();
}

Server::Server() : parts_(std::make_unique<Parts>()) {}

Server::~Server() {
  if (parts_->server == nullptr) return;
  parts_->backend->drain.Begin(parts_->drain);
  parts_->listener = nullptr;
  parts_->server->GetHealthCheckService()->Shutdown();
  // gRPC would also wait for idle clients to say goodbye. It only gets the time to send the last
  // answers.
  parts_->backend->quota.AwaitNoCalls(parts_->drain);
  parts_->server->Shutdown(std::chrono::system_clock::now() +
                           std::min(parts_->drain, std::chrono::milliseconds(500)));
}

absl::StatusOr<std::unique_ptr<Server>> Server::Start(const ServerOptions& options) {
  static std::once_flag plugins;
  std::call_once(plugins, [] {
    grpc::EnableDefaultHealthCheckService(true);
    // Debian's Abseil has this debugging aid on, which slows each of gRPC's locks.
    absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
    grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  });
  std::unique_ptr<Server> server(new Server());
  RETURN_IF_ERROR(server->parts_->Open(options));
  RETURN_IF_ERROR(server->parts_->Listen(options));
  return server;
}

const std::string& Server::address() const { return parts_->address; }

const std::vector<std::string>& Server::warnings() const { return parts_->database->warnings(); }

std::string Server::url() const { return parts_->dashboard ? parts_->dashboard->url() : ""; }

std::shared_ptr<grpc::Channel> Server::InProcessChannel() {
  return parts_->server->InProcessChannel({});
}

}  // namespace nanoate
