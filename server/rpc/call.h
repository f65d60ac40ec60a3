// What the gRPC handlers share. A handler is defined with UNARY or SERVER_STREAM, which take its
// policy, so none runs without a check of the caller's role.
#pragma once

#include <grpcpp/server_context.h>
#include <grpcpp/support/sync_stream.h>

#include <memory>
#include <vector>

#include "server/rpc/backend.h"

namespace nanoate::rpc {

using Services = std::vector<std::unique_ptr<grpc::Service>>;

void AddCatalogServices(Backend& backend, Services& services);
void AddRunService(Backend& backend, Services& services);
void AddMappingServices(Backend& backend, Services& services);
void AddFloorServices(Backend& backend, Services& services);
void AddAdminService(Backend& backend, Services& services);

struct Policy {
  v1::Role role;
  bool logged = false;  // Success goes into the log of changes.
  bool heavy = false;   // It waits its turn among the heavy jobs.
};

inline constexpr Policy kView{v1::ROLE_VIEWER};
inline constexpr Policy kDrive{v1::ROLE_TESTER};  // The handler logs what is worth it.
inline constexpr Policy kWork{v1::ROLE_TESTER, true};
inline constexpr Policy kInspect{v1::ROLE_ADMIN};
inline constexpr Policy kManage{v1::ROLE_ADMIN, true};
constexpr Policy Heavy(Policy policy) { return {policy.role, policy.logged, true}; }

// One call under way. As a job it ends with the call, or with the caller's token.
class Call : public Job {
 public:
  using Body = std::function<absl::Status(Call&)>;

  // `request` is null for a stream from the client.
  static grpc::Status Serve(Backend& backend, const grpc::ServerContext& context,
                            const char* method, const Policy& policy,
                            const google::protobuf::Message* request, const Body& body);

  absl::Status Check() const override;
  // For a stream that would go on for long: also not OK once the server is draining.
  absl::Status CheckStream() const;

  void LogChange(const std::string& request) const;

 private:
  Call(Backend& backend, const grpc::ServerContext& context, const char* method, v1::Role role);
  absl::Status Run(const Policy& policy, const google::protobuf::Message* request,
                   const Body& body);
  std::string Who() const;

  Backend& backend_;
  const grpc::ServerContext& context_;
  const char* const method_;
  const v1::Role role_;
  std::string token_hash_;
  std::string token_name_;
};

// The base of each service.
template <typename Generated>
class Handlers : public Generated::Service {
 public:
  explicit Handlers(Backend& backend) : backend_(backend), database_(backend.database) {}

 protected:
  // Both put what `query(Sql&)` returns into `out`.
  template <typename Out, typename Query>
  absl::Status Read(Out& out, const Query& query) {
    return Put(out, database_.Read(query));
  }
  template <typename Out, typename Query>
  absl::Status Write(Out& out, const Query& query) {
    return Put(out, database_.Write(query));
  }

  template <typename Out>
  static absl::Status Put(Out& out, absl::StatusOr<Out> result) {
    ASSIGN_OR_RETURN(out, std::move(result));
    return absl::OkStatus();
  }

  // Sends bytes as messages with a field `data`.
  template <typename Piece>
  static absl::Status Send(grpc::ServerWriter<Piece>& out, absl::string_view data) {
    constexpr size_t kPieceBytes = size_t{1} << 20;
    for (size_t at = 0; at < data.size(); at += kPieceBytes) {
      Piece piece;
      piece.set_data(std::string(data.substr(at, kPieceBytes)));
      if (!out.Write(piece)) return absl::CancelledError("cancelled");
    }
    return absl::OkStatus();
  }

  Backend& backend_;
  Database& database_;
};

// Each is followed by a body that has `call`, `in` and `out`, and returns an absl::Status.
#define UNARY(Method, policy) NANOATE_HANDLER(Method, policy, v1::Method##Response)
#define SERVER_STREAM(Method, policy) \
  NANOATE_HANDLER(Method, policy, grpc::ServerWriter<v1::Method##Response>)
#define NANOATE_HANDLER(Method, policy, Out)                                                       \
  grpc::Status Method(grpc::ServerContext* context, const v1::Method##Request* in, Out* out)       \
      override {                                                                                   \
    return Call::Serve(backend_, *context, #Method, policy, in,                                    \
                       [&](Call& call) { return Handle(call, *in, *out); });                       \
  }                                                                                                \
  absl::Status Handle([[maybe_unused]] Call& call, [[maybe_unused]] const v1::Method##Request& in, \
                      [[maybe_unused]] Out& out)

// A whole handler, for a call that the store function of the same name answers.
#define FROM_STORE(Method, policy)                                      \
  UNARY(Method, policy) {                                               \
    return Read(out, [&](Sql& sql) { return store::Method(sql, in); }); \
  }                                                                     \
  static_assert(true)

}  // namespace nanoate::rpc
