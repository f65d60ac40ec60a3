// The baseline of the load benchmark: a gRPC server that only answers. Given a database, it also
// commits each observation durably.
#include <grpcpp/grpcpp.h>

#include <iostream>
#include <mutex>
#include <optional>

#include "absl/synchronization/mutex.h"
#include "nanoate/v1/run.grpc.pb.h"
#include "storage/database.h"
#include "storage/engines/postgres_sql.h"
#include "storage/engines/sqlite_sql.h"

namespace nanoate {
namespace {

class Echo final : public v1::RunService::Service {
 public:
  explicit Echo(const char* database) {
    if (database == nullptr) return;
    if (IsPostgresUrl(database)) {
      sql_ = std::make_unique<PostgresSql>(database);
      sql_->Script("CREATE TABLE log (data BYTEA)");
    } else {
      sql_ = std::make_unique<SqliteSql>(database);
      sql_->Script(
          "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE log (data BLOB)");
    }
  }

  grpc::Status SubmitObservation(grpc::ServerContext* /*context*/,
                                 const v1::SubmitObservationRequest* in,
                                 v1::SubmitObservationResponse* out) override {
    if (sql_) {
      const std::scoped_lock lock(mutex_);
      sql_->Changed("INSERT INTO log VALUES (?)", Blob{in->observation().data()});
    }
    out->mutable_step()->mutable_pla()->add_probes()->set_patterns(in->observation().data());
    return grpc::Status::OK;
  }

 private:
  std::mutex mutex_;
  std::unique_ptr<Sql> sql_;
};

}  // namespace
}  // namespace nanoate

int main(int argc, char** argv) {
  nanoate::Echo echo(argc > 1 ? argv[1] : nullptr);
  int port = 0;
  grpc::ServerBuilder builder;
  builder.AddListeningPort("127.0.0.1:0", grpc::InsecureServerCredentials(), &port);
  // As in the real server.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  builder.SetSyncServerOption(grpc::ServerBuilder::MAX_POLLERS, 512);
  const auto server = builder.RegisterService(&echo).BuildAndStart();
  std::cout << "listening on 127.0.0.1:" << port << std::endl;
  server->Wait();
}
