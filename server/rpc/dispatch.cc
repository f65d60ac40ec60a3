#include "server/rpc/dispatch.h"

#include <grpcpp/grpcpp.h>
#include <grpcpp/impl/codegen/proto_utils.h>
#include <grpcpp/support/method_handler.h>
#include <pwd.h>
#include <unistd.h>
#include <list>
#include <set>
#include "absl/cleanup/cleanup.h"
#include "absl/strings/match.h"
#include "model/base/log.h"
#include "model/base/message_file.h"
#include "model/base/text.h"
#include "server/rpc/request_parser.h"
#include "storage/stores/admin_store.h"

namespace nanoate::rpc {
namespace {

using google::protobuf::Message;
using RawStream = grpc::ServerReaderWriter<Message, grpc::ByteBuffer>;

std::string LocalUser() {
  static const std::string name = [] {
    const passwd* user = getpwuid(geteuid());
    return user != nullptr ? Printable(user->pw_name) : absl::StrCat(geteuid());
  }();
  return name;
}

grpc::Status ToGrpc(const absl::Status& status) {
  if (status.ok()) return grpc::Status::OK;
  // It travels in headers, once escaped and once in the details, and clients refuse those above 8
  // KiB.
  constexpr size_t kMessageBytes = 1500;
  const std::string message = status.message().size() <= kMessageBytes && IsUtf8(status.message())
                                  ? std::string(status.message())
                                  : Printable(status.message().substr(0, kMessageBytes));
  const absl::Status shortened = Because(ReasonOf(status), {status.code(), message});
  return {static_cast<grpc::StatusCode>(status.code()), message, ErrorDetails(shortened)};
}

std::string TokenHashOf(const grpc::ServerContext& context) {
  constexpr absl::string_view kScheme = "Bearer ";
  const auto found = context.client_metadata().find("authorization");
  if (found == context.client_metadata().end()) return "";
  const absl::string_view value(found->second.data(), found->second.size());
  return absl::StartsWithIgnoreCase(value, kScheme) ? Access::Hash(value.substr(kScheme.size()))
                                                    : "";
}

// The messages of a call: a stream, or else a request that has come and a place for its response.
struct Wire {
  bool Read(grpc::ByteBuffer& buffer) const {
    return stream != nullptr ? stream->Read(&buffer) : (buffer = *request).Valid();
  }

  void WriteLast(const Message& message) const {
    if (stream != nullptr) return stream->WriteLast(message, {});
    bool owned = false;
    grpc::SerializationTraits<Message>::Serialize(message, response, &owned);
  }

  RawStream* stream = nullptr;
  const grpc::ByteBuffer* request = nullptr;
  grpc::ByteBuffer* response = nullptr;
};

class GrpcCall final : public Call {
 public:
  GrpcCall(Backend& backend, const grpc::ServerContext& context, const Wire& wire,
           const std::string& method, const Route& route)
      : backend_(backend),
        context_(context),
        wire_(wire),
        method_(method),
        route_(route),
        token_hash_(TokenHashOf(context)) {}

  grpc::Status Serve() {
    const auto start = std::chrono::steady_clock::now();
    const absl::Status status = Guarded([&] { return AdmitAndHandle(); });
    const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
    backend_.metrics.CountCall(method_.c_str(), status.code(), time.count());
    if (absl::IsUnauthenticated(status) || absl::IsPermissionDenied(status) ||
        absl::IsInternal(status) || absl::IsDataLoss(status)) {
      LogWarning(absl::StrCat(Who(), " ", method_, " failed: ", status.message()));
    }
    return ToGrpc(status);
  }

  absl::StatusOr<bool> Read(Message& request) override {
    grpc::ByteBuffer buffer;
    std::vector<grpc::Slice> slices;
    if (!wire_.Read(buffer) || !buffer.Dump(&slices).ok()) return false;
    std::string bytes;
    bytes.reserve(buffer.Length());
    buffer.Clear();
    for (grpc::Slice& slice : slices) {
      bytes.append(reinterpret_cast<const char*>(slice.begin()), slice.size());
      slice = grpc::Slice();
    }
    RETURN_IF_ERROR(ParseRequest(std::move(bytes), route_.policy.request_bytes, request));
    return true;
  }

  bool Write(const Message& response) override { return wire_.stream->Write(response); }

  absl::Status Answer(Message& request, const Message* response,
                      const std::function<absl::Status()>& handle) override {
    ASSIGN_OR_RETURN(const bool sent, Read(request));
    if (!sent) return absl::CancelledError("no request came");
    RETURN_IF_ERROR(route_.policy.heavy ? backend_.jobs.Run(*this, handle) : handle());
    if (route_.policy.logged) LogChange(Summary(request));
    if (response != nullptr) wire_.WriteLast(*response);
    return absl::OkStatus();
  }

  absl::Status Check() const override {
    if (std::chrono::system_clock::now() > context_.deadline())
      return absl::DeadlineExceededError("the deadline has passed");
    RETURN_IF_ERROR(backend_.drain.Check());
    if (context_.IsCancelled()) return absl::CancelledError("cancelled");
    return backend_.access.Admit(token_hash_, route_.policy.role).status();
  }

  absl::Status CheckStream() const override {
    RETURN_IF_ERROR(backend_.access.Admit(token_hash_, route_.policy.role).status());
    return backend_.drain.begun() ? Drain::Stopping() : absl::OkStatus();
  }

  void LogChange(const std::string& request) const override {
    v1::Change change;
    change.set_who(Who());
    change.set_method(method_);
    change.set_request(request);
    Log(absl::StrCat(change.who(), " ", method_, " ", request));
    // The change itself is made, so the call has succeeded whatever becomes of this.
    const absl::Status stored =
        backend_.database.Write([&](Sql& sql) { store::AddChange(sql, change); });
    if (!stored.ok())
      LogWarning(absl::StrCat("the line above is not in the database: ", stored.message()));
  }

  const store::Caller& caller() const override { return caller_; }

 private:
  absl::Status AdmitAndHandle() {
    ASSIGN_OR_RETURN(caller_, backend_.access.Admit(token_hash_, route_.policy.role));
    if (backend_.standalone) caller_.peer = context_.peer();
    const std::string& account = caller_.token.empty() ? caller_.peer : caller_.token;
    RETURN_IF_ERROR(backend_.quota.Enter(account));
    const absl::Cleanup leave = [&] { backend_.quota.Leave(account); };
    return backend_.drain.begun() ? Drain::Stopping() : route_.handle(*this);
  }

  std::string Who() const {
    if (!caller_.token.empty()) return caller_.token;
    if (!backend_.standalone) return "user:" + LocalUser();
    if (const auto peer = context_.auth_context(); peer != nullptr) {
      for (const grpc::string_ref& name : peer->FindPropertyValues("x509_common_name")) {
        return "certificate:" + Printable({name.data(), name.size()});
      }
    }
    return context_.peer();
  }

  Backend& backend_;
  const grpc::ServerContext& context_;
  const Wire wire_;
  const std::string& method_;
  const Route& route_;
  const std::string token_hash_;
  store::Caller caller_;
};

class RoutedService final : public grpc::Service {
 public:
  RoutedService(Backend& backend, const google::protobuf::ServiceDescriptor& service,
                const Routes& routes) {
    for (int i = 0; i < service.method_count(); ++i) {
      const google::protobuf::MethodDescriptor* method = service.method(i);
      const Route* route = &routes.at(method->input_type());
      const auto serve = [&backend, method, route](grpc::ServerContext* context, const Wire& wire) {
        return GrpcCall(backend, *context, wire, method->name(), *route).Serve();
      };
      const char* path =
          paths_.emplace_back(absl::StrCat("/", service.full_name(), "/", method->name())).c_str();
      // As generated code does it.
      using namespace grpc::internal;
      using grpc::ByteBuffer;
      if (route->policy.received_first) {
        const auto unary = [serve](RoutedService*, grpc::ServerContext* context,
                                   const ByteBuffer* request, ByteBuffer* response) {
          return serve(context, {nullptr, request, response});
        };
        AddMethod(new RpcServiceMethod(
            path, RpcMethod::NORMAL_RPC,
            new RpcMethodHandler<RoutedService, ByteBuffer, ByteBuffer>(unary, this)));
      } else {
        const auto streaming = [serve](RoutedService*, grpc::ServerContext* context,
                                       RawStream* stream) { return serve(context, {stream}); };
        AddMethod(new RpcServiceMethod(
            path, RpcMethod::BIDI_STREAMING,
            new BidiStreamingHandler<RoutedService, ByteBuffer, Message>(streaming, this)));
      }
    }
  }

 private:
  std::list<std::string> paths_;
};

}  // namespace

std::vector<std::unique_ptr<grpc::Service>> MakeGrpcServices(Backend& backend,
                                                             const Routes& routes) {
  std::set<std::string> seen;
  std::vector<std::unique_ptr<grpc::Service>> services;
  for (const auto& entry : routes) {
    const google::protobuf::FileDescriptor& file = *entry.first->file();
    if (!seen.insert(file.name()).second) continue;
    for (int i = 0; i < file.service_count(); ++i)
      services.push_back(std::make_unique<RoutedService>(backend, *file.service(i), routes));
  }
  return services;
}

}  // namespace nanoate::rpc
