// What the services share. A handler is defined with UNARY or SERVER_STREAM, which take its policy,
// so none runs without a check of the caller's role.
#pragma once

#include <memory>
#include <thread>
#include <vector>
#include "server/rpc/call.h"
#include "server/rpc/serials.h"

namespace nanoate::rpc {

// Where a handler of SERVER_STREAM puts its responses.
template <typename Response>
class Responses {
 public:
  explicit Responses(Call& call) : call_(call) {}
  bool Write(const Response& response) { return call_.Write(response); }

 private:
  Call& call_;
};

// The base of each service. Constructing one adds its handlers to the routes.
class Handlers {
 public:
  Handlers(Backend& backend, Routes& routes)
      : backend_(backend), database_(backend.database), routes_(routes) {}
  virtual ~Handlers() = default;

 protected:
  template <typename Request, typename Out, typename Handle>
  bool AddRoute(const Policy& policy, Handle handle) {
    return AddStream<Request>(policy, [this, handle](Call& call) {
      Request in;
      const auto answer = [&](Out& out) {
        RETURN_IF_ERROR(ResolveSerial(database_, in));
        return handle(call, in, out);
      };
      if constexpr (std::is_base_of_v<google::protobuf::Message, Out>) {
        Out out;
        return call.Answer(in, &out, [&] { return answer(out); });
      } else {
        Out out(call);
        return call.Answer(in, nullptr, [&] { return answer(out); });
      }
    });
  }

  // For a handler that reads its requests itself.
  template <typename Request>
  bool AddStream(const Policy& policy, std::function<absl::Status(Call&)> handle) {
    return routes_.emplace(Request::descriptor(), Route{policy, std::move(handle)}).second;
  }

  // Both put what `query(Sql&)` returns into `out`.
  template <typename Out, typename Query>
  absl::Status Read(Out& out, const Query& query) {
    return Assign(out, database_.Read(query));
  }
  template <typename Out, typename Query>
  absl::Status Write(Out& out, const Query& query) {
    return Assign(out, database_.Write(query));
  }

  template <typename Out>
  static absl::Status Assign(Out& out, absl::StatusOr<Out> result) {
    ASSIGN_OR_RETURN(out, std::move(result));
    return absl::OkStatus();
  }

  // Sends bytes as messages with a field `data`.
  template <typename Piece>
  static absl::Status Send(Responses<Piece>& out, absl::string_view data) {
    constexpr size_t kPieceBytes = size_t{1} << 20;
    for (size_t at = 0; at < data.size(); at += kPieceBytes) {
      Piece piece;
      piece.set_data(std::string(data.substr(at, kPieceBytes)));
      if (!out.Write(piece)) return absl::CancelledError("cancelled");
    }
    return absl::OkStatus();
  }

  // For a stream: waits for a signal. It also returns now and then without one, since a signal can
  // be lost, and other processes on a SQLite file send none.
  absl::Status AwaitChange(const Call& call, Signals::Watch& watch) {
    constexpr std::chrono::milliseconds kBetweenReports(50);
    constexpr std::chrono::milliseconds kBetweenChecks(250);
    std::this_thread::sleep_for(kBetweenReports);
    for (int left = database_.signals_cross_processes() ? 20 : 1; left > 0; --left) {
      RETURN_IF_ERROR(call.CheckStream());
      if (watch.Wait(kBetweenChecks)) break;
      RETURN_IF_ERROR(call.Check());
    }
    return absl::OkStatus();
  }

  Backend& backend_;
  Database& database_;

 private:
  Routes& routes_;
};

using Services = std::vector<std::unique_ptr<Handlers>>;
using AddServices = void(Backend& backend, Routes& routes, Services& services);
AddServices AddCatalogServices, AddRunService, AddMappingServices, AddFloorServices,
    AddPatternService, AddAdminService;

// Each is followed by a body that has `call`, `in` and `out`, and returns an absl::Status.
#define UNARY(Method, policy) NANOATE_HANDLER(Method, policy, v1::Method##Response)
#define SERVER_STREAM(Method, policy) \
  NANOATE_HANDLER(Method, policy, Responses<v1::Method##Response>)
#define NANOATE_HANDLER(Method, policy, Out)                                   \
  const bool Method##_is_routed = AddRoute<v1::Method##Request, Out>(          \
      policy, [this](Call& call, const v1::Method##Request& in, Out& out) {    \
        return Method##Handler(call, in, out);                                 \
      });                                                                      \
  absl::Status Method##Handler([[maybe_unused]] Call& call,                    \
                               [[maybe_unused]] const v1::Method##Request& in, \
                               [[maybe_unused]] Out& out)

// A whole handler, for a call that the store function of the same name answers.
#define FROM_STORE(Method, policy)                                      \
  UNARY(Method, policy) {                                               \
    return Read(out, [&](Sql& sql) { return store::Method(sql, in); }); \
  }                                                                     \
  static_assert(true)

}  // namespace nanoate::rpc
