#include "server/rpc/call.h"

#include <pwd.h>
#include <unistd.h>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "model/base/log.h"
#include "model/base/message_file.h"
#include "model/base/text.h"
#include "storage/admin_store.h"

namespace nanoate::rpc {
namespace {

std::string LocalUser() {
  static const std::string name = [] {
    const passwd* user = getpwuid(geteuid());
    return user != nullptr ? Printable(user->pw_name) : absl::StrCat(geteuid());
  }();
  return name;
}

// It travels in a header, and clients refuse those above 8 KiB.
std::string Shortened(absl::string_view message) {
  constexpr size_t kMessageBytes = 2000;
  return message.size() <= kMessageBytes ? std::string(message)
                                         : Printable(message.substr(0, kMessageBytes));
}

}  // namespace

Call::Call(Backend& backend, const grpc::ServerContext& context, const char* method, v1::Role role)
    : backend_(backend), context_(context), method_(method), role_(role) {
  constexpr absl::string_view kScheme = "Bearer ";
  const auto found = context.client_metadata().find("authorization");
  if (found == context.client_metadata().end()) return;
  const absl::string_view value(found->second.data(), found->second.size());
  if (absl::StartsWithIgnoreCase(value, kScheme))
    token_hash_ = Access::Hash(value.substr(kScheme.size()));
}

grpc::Status Call::Serve(Backend& backend, const grpc::ServerContext& context, const char* method,
                         const Policy& policy, const google::protobuf::Message* request,
                         const Body& body) {
  const auto start = std::chrono::steady_clock::now();
  Call call(backend, context, method, policy.role);
  const absl::Status status = Guarded([&] { return call.Run(policy, request, body); });
  const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
  backend.metrics.CountCall(method, status.code(), time.count());
  if (absl::IsUnauthenticated(status) || absl::IsPermissionDenied(status) ||
      absl::IsInternal(status) || absl::IsDataLoss(status)) {
    LogWarning(absl::StrCat(call.Who(), " ", method, " failed: ", status.message()));
  }
  return {static_cast<grpc::StatusCode>(status.code()), Shortened(status.message())};
}

absl::Status Call::Run(const Policy& policy, const google::protobuf::Message* request,
                       const Body& body) {
  ASSIGN_OR_RETURN(token_name_, backend_.access.Admit(token_hash_, role_));
  RETURN_IF_ERROR(policy.heavy ? backend_.jobs.Run(*this, [&] { return body(*this); })
                               : body(*this));
  if (policy.logged) LogChange(Summary(*request));
  return absl::OkStatus();
}

absl::Status Call::Check() const {
  if (std::chrono::system_clock::now() > context_.deadline()) {
    return absl::DeadlineExceededError("the deadline has passed");
  }
  if (context_.IsCancelled()) return absl::CancelledError("cancelled");
  return backend_.access.Admit(token_hash_, role_).status();
}

absl::Status Call::CheckStream() const {
  RETURN_IF_ERROR(backend_.access.Admit(token_hash_, role_).status());
  return backend_.draining ? absl::UnavailableError("the server is stopping") : absl::OkStatus();
}

std::string Call::Who() const {
  if (!token_name_.empty()) return token_name_;
  if (!backend_.listens) return "user:" + LocalUser();
  if (const auto peer = context_.auth_context(); peer != nullptr) {
    for (const grpc::string_ref& name : peer->FindPropertyValues("x509_common_name")) {
      return "certificate:" + Printable({name.data(), name.size()});
    }
  }
  return context_.peer();
}

void Call::LogChange(const std::string& request) const {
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

}  // namespace nanoate::rpc
