#include "nanoate/v1/run.grpc.pb.h"

#include <thread>
#include "server/diagnosis/strategies.h"
#include "server/rpc/call.h"
#include "storage/chip_store.h"
#include "storage/run_store.h"

namespace nanoate::rpc {
namespace {

class RunService final : public v1::RunService::Service {
 public:
  explicit RunService(Backend& backend) : database_(backend.database), runs_(backend.runs) {}

  grpc::Status CreateRun(Context* context, const v1::CreateRunRequest* in,
                         v1::CreateRunResponse* out) override {
    return Reply(out->mutable_run(), [&] { return runs_.Create(*in, CallJob(context)); });
  }

  grpc::Status GetRun(Context*, const v1::GetRunRequest* in, v1::GetRunResponse* out) override {
    return ReplyFrom(database_, out->mutable_run(),
                     [&](Sql& sql) { return store::GetRun(sql, in->run_id()); });
  }

  grpc::Status ListRuns(Context*, const v1::ListRunsRequest* in,
                        v1::ListRunsResponse* out) override {
    return ReplyFrom(database_, out, [&](Sql& sql) { return store::ListRuns(sql, *in); });
  }

  grpc::Status CancelRun(Context*, const v1::CancelRunRequest* in,
                         v1::CancelRunResponse* out) override {
    return Reply(out->mutable_run(), [&] { return runs_.Cancel(in->run_id()); });
  }

  grpc::Status GetStep(Context* context, const v1::GetStepRequest* in,
                       v1::GetStepResponse* out) override {
    return Handle([&] { return Advance(context, in->run_id(), nullptr, *out); });
  }

  grpc::Status SubmitObservation(Context* context, const v1::SubmitObservationRequest* in,
                                 v1::SubmitObservationResponse* out) override {
    return Handle([&] {
      if (!in->has_observation()) return Invalid("the request has no observation");
      return Advance(context, in->run_id(), &in->observation(), *out);
    });
  }

  grpc::Status DriveRun(
      Context* context,
      grpc::ServerReaderWriter<v1::DriveRunResponse, v1::DriveRunRequest>* stream) override {
    return Handle([&] {
      uint64_t id = 0;
      for (v1::DriveRunRequest in; stream->Read(&in);) {
        if (id == 0) id = in.run_id();
        if (in.run_id() != 0 && in.run_id() != id) return Invalid("a stream drives one run only");
        v1::DriveRunResponse out;
        RETURN_IF_ERROR(
            Advance(context, id, in.has_observation() ? &in.observation() : nullptr, out));
        if (!stream->Write(out) || !out.has_step()) break;
      }
      return absl::OkStatus();
    });
  }

  // By polling, so that it also sees what another process does to the database.
  grpc::Status WatchRun(Context* context, const v1::WatchRunRequest* in,
                        grpc::ServerWriter<v1::WatchRunResponse>* writer) override {
    return Handle([&] {
      constexpr int kEventsAtOnce = 1000;
      uint64_t after = in->after_event();
      for (std::string last;;) {
        v1::WatchRunResponse out;
        ASSIGN_OR_RETURN(*out.mutable_run(), database_.Read([&](Sql& sql) {
          for (v1::RunEvent& event : store::GetEvents(sql, in->run_id(), after, kEventsAtOnce))
            *out.add_events() = std::move(event);
          return store::GetRun(sql, in->run_id());
        }));
        if (!out.events().empty()) after = out.events().rbegin()->number();
        const std::string now = out.run().SerializeAsString();
        const bool changed = std::exchange(last, now) != now;
        if (changed || !out.events().empty()) writer->Write(out);
        RETURN_IF_ERROR(CallJob(context).Check());
        if (out.events_size() == kEventsAtOnce) continue;
        if (!store::Unfinished(out.run())) return absl::OkStatus();
        std::this_thread::sleep_for(std::chrono::milliseconds(50));
      }
    });
  }

  grpc::Status EstimateTest(Context*, const v1::EstimateTestRequest* in,
                            v1::EstimateTestResponse* out) override {
    return ReplyFrom(database_, out, [&](Sql& sql) -> absl::StatusOr<v1::EstimateTestResponse> {
      ASSIGN_OR_RETURN(const v1::Fabric fabric, store::GetFabric(sql, in->fabric()));
      return nanoate::EstimateTest(fabric, in->spec());
    });
  }

 private:
  template <typename Response>
  absl::Status Advance(Context* context, uint64_t id, const v1::Observation* observation,
                       Response& out) {
    ASSIGN_OR_RETURN(Turn turn, runs_.Advance(id, observation, CallJob(context)));
    *out.mutable_run() = std::move(turn.run);
    if (turn.step) *out.mutable_step() = std::move(*turn.step);
    return absl::OkStatus();
  }

  Database& database_;
  Runs& runs_;
};

}  // namespace

void AddRunService(Backend& backend, Services& services) {
  services.push_back(std::make_unique<RunService>(backend));
}

}  // namespace nanoate::rpc
