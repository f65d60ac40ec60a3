
#include <thread>
#include "nanoate/v1/run.pb.h"
#include "server/floor/kinds/run_kind.h"
#include "server/patterns/estimate.h"
#include "server/rpc/handlers.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/locks.h"
#include "storage/stores/run_store.h"

namespace nanoate::rpc {
namespace {

class RunService final : public Handlers {
 public:
  using Handlers::Handlers;

  UNARY(CreateRun, kWork) { return Queue(call, in, *out.mutable_run()); }
  UNARY(RepeatRun, kWork) {
    ASSIGN_OR_RETURN(const v1::CreateRunRequest request, backend_.runs.Repetition(in.run_id()));
    return Queue(call, request, *out.mutable_run());
  }
  UNARY(GetRun, kView) {
    return Read(*out.mutable_run(), [&](Sql& sql) { return store::GetRun(sql, in.run_id()); });
  }
  FROM_STORE(ListRuns, kView);
  UNARY(CancelRun, kWork) { return Assign(*out.mutable_run(), backend_.runs.Cancel(in.run_id())); }

  UNARY(GetStep, kDrive) {
    return Advance(call, {in.run_id(), in.lease_id(), in.capabilities(), call.caller()}, nullptr,
                   out);
  }
  UNARY(SubmitObservation, ReceivedFirst(WithObservation(kDrive))) {
    if (!in.has_observation()) return Invalid("the request has no observation");
    return Advance(call, {in.run_id(), in.lease_id(), in.capabilities(), call.caller()},
                   &in.observation(), out);
  }
  const bool drive_is_routed = AddStream<v1::DriveRunRequest>(
      WithObservation(kDrive), [this](Call& call) { return Drive(call); });

  SERVER_STREAM(WatchRun, kView) {
    constexpr int kEventsAtOnce = 1000;
    uint64_t after = in.after_event();
    Signals::Watch watch(database_.signals(), store::RunTopic(in.run_id()));
    for (std::string last;;) {
      v1::WatchRunResponse change;
      RETURN_IF_ERROR(Read(*change.mutable_run(), [&](Sql& sql) {
        for (v1::RunEvent& event : store::GetEvents(sql, in.run_id(), after, kEventsAtOnce))
          *change.add_events() = std::move(event);
        return store::GetRun(sql, in.run_id());
      }));
      if (!change.events().empty()) after = change.events().rbegin()->number();
      const std::string now = change.run().SerializeAsString();
      const bool changed = std::exchange(last, now) != now;
      if (changed || !change.events().empty()) out.Write(change);
      RETURN_IF_ERROR(call.Check());
      if (change.events_size() == kEventsAtOnce) continue;
      if (!store::Unfinished(change.run())) return absl::OkStatus();
      RETURN_IF_ERROR(AwaitChange(call, watch));
    }
  }

  UNARY(EstimateTest, Heavy(kView)) {
    ASSIGN_OR_RETURN(const v1::Fabric fabric,
                     database_.Read([&](Sql& sql) { return store::GetFabric(sql, in.fabric()); }));
    return Assign(out, EstimateTestTime(fabric, in.spec(), in.port()));
  }

 private:
  absl::Status Queue(const Call& call, const v1::CreateRunRequest& request, v1::Run& run) {
    const auto create = [&] { return Assign(run, backend_.runs.Create(request, call)); };
    return RunKindOf(request.spec()).heavy() ? backend_.jobs.Run(call, create) : create();
  }

  absl::Status Drive(Call& call) {
    Requester hold;
    for (v1::DriveRunRequest in;;) {
      ASSIGN_OR_RETURN(const bool sent, call.Read(in));
      if (!sent) break;
      if (hold.run == 0) hold = {in.run_id(), in.lease_id(), in.capabilities(), call.caller()};
      if (in.run_id() != 0 && in.run_id() != hold.run)
        return Invalid("a stream drives one run only");
      // While the server drains, the answer that a tester has worked for is still taken in.
      const absl::Status going = call.CheckStream();
      if (ReasonOf(going) != v1::ERROR_REASON_SERVER_STOPPING) RETURN_IF_ERROR(going);
      v1::DriveRunResponse out;
      RETURN_IF_ERROR(Advance(call, hold, in.has_observation() ? &in.observation() : nullptr, out));
      if (out.has_step()) RETURN_IF_ERROR(going);
      if (!call.Write(out) || !out.has_step()) break;
    }
    return absl::OkStatus();
  }

  template <typename Response>
  absl::Status Advance(const Call& call, const Requester& hold, const v1::Observation* observation,
                       Response& out) {
    const auto start = std::chrono::steady_clock::now();
    ASSIGN_OR_RETURN(RunPosition turn, backend_.runs.Advance(hold, observation, call));
    if (observation != nullptr) {
      backend_.metrics.CountStep(
          std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
    }
    if (turn.step) {
      *out.mutable_step() = std::move(*turn.step);
    } else if (observation != nullptr) {
      call.LogChange(
          absl::StrCat("run_id=", hold.run, " state=", v1::RunState_Name(turn.run.state())));
    }
    *out.mutable_run() = std::move(turn.run);
    return absl::OkStatus();
  }
};

}  // namespace

void AddRunService(Backend& backend, Routes& routes, Services& services) {
  services.push_back(std::make_unique<RunService>(backend, routes));
}

}  // namespace nanoate::rpc
