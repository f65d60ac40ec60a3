// What the gRPC handlers share.
#pragma once

#include <grpcpp/server_context.h>
#include <grpcpp/support/sync_stream.h>

#include <memory>
#include <vector>

#include "model/base/job.h"
#include "server/floor/runs.h"

namespace nanoate::rpc {

using Context = grpc::ServerContext;
using Services = std::vector<std::unique_ptr<grpc::Service>>;

// What the handlers work on.
struct Backend {
  Database& database;
  Runs& runs;
};

void AddCatalogServices(Backend& backend, Services& services);
void AddRunService(Backend& backend, Services& services);
void AddMappingService(Backend& backend, Services& services);
void AddAnalysisService(Services& services);

// A job that ends with its call.
class CallJob : public Job {
 public:
  explicit CallJob(const Context* context) : context_(context) {}

  absl::Status Check() const override {
    if (std::chrono::system_clock::now() > context_->deadline()) {
      return absl::DeadlineExceededError("the deadline has passed");
    }
    return context_->IsCancelled() ? absl::CancelledError("cancelled") : absl::OkStatus();
  }

 private:
  const Context* context_;
};

// Runs the body of a handler, which returns an absl::Status.
template <typename Body>
grpc::Status Handle(const Body& body) {
  // The message travels in a header, and clients refuse those above 8 KiB.
  constexpr size_t kMessageBytes = 2000;
  absl::Status status;
  try {
    status = body();
  } catch (const std::bad_alloc&) {
    status = Exhausted("the server is out of memory");
  }
  return {static_cast<grpc::StatusCode>(status.code()),
          std::string(status.message().substr(0, kMessageBytes))};
}

// The same for a body that returns a StatusOr, whose value goes to `out`.
template <typename Out, typename Body>
grpc::Status Reply(Out* out, const Body& body) {
  return Handle([&] {
    ASSIGN_OR_RETURN(*out, body());
    return absl::OkStatus();
  });
}

// The same for a body that takes an Sql&, and only reads.
template <typename Out, typename Query>
grpc::Status ReplyFrom(Database& database, Out* out, const Query& query) {
  return Reply(out, [&] { return database.Read(query); });
}

// Sends the string that `query` reads as a stream of messages with a field `data`.
template <typename Piece, typename Query>
grpc::Status SendPieces(Database& database, grpc::ServerWriter<Piece>* writer, const Query& query) {
  return Handle([&] {
    constexpr size_t kPieceBytes = size_t{1} << 20;
    ASSIGN_OR_RETURN(const std::string data, database.Read(query));
    for (size_t at = 0; at < data.size(); at += kPieceBytes) {
      Piece piece;
      piece.set_data(data.substr(at, kPieceBytes));
      if (!writer->Write(piece)) return absl::CancelledError("cancelled");
    }
    return absl::OkStatus();
  });
}

}  // namespace nanoate::rpc
