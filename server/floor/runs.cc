#include "server/floor/runs.h"

#include "model/base/limits.h"
#include "server/floor/kinds/run_kind.h"
#include "server/floor/live_run.h"
#include "storage/chip_store.h"
#include "storage/defect_store.h"
#include "storage/records.h"
#include "storage/run_store.h"

namespace nanoate {

v1::Run QueueRun(Sql& sql, const v1::CreateRunRequest& prepared) {
  v1::Run run;
  for (v1::Run& known : store::UnfinishedRuns(sql, prepared.chip())) {
    if (!SameRequest(known.spec(), prepared.spec())) continue;
    const bool from_bench = known.resume_key().empty() && !prepared.resume_key().empty();
    // What a simulator finds on a measured chip is set aside, so the bench's run has to stay.
    if (from_bench && store::IsMeasured(sql, prepared.chip())) continue;
    if (known.state() == v1::RUN_STATE_QUEUED && known.tester().empty()) {
      run = std::move(known);
      if (from_bench) run.add_warnings(store::kTakenFromBench);
      if (prepared.resume_key().empty()) run.clear_warnings();
      break;
    }
    if (known.resume_key() == prepared.resume_key()) return known;
  }
  run.set_resume_key(prepared.resume_key());
  run.set_priority(prepared.priority());
  if (run.id() != 0) {
    store::UpdateRun(sql, run);
    return run;
  }
  run.set_chip(prepared.chip());
  run.set_fabric(prepared.fabric());
  *run.mutable_spec() = prepared.spec();
  run.set_state(v1::RUN_STATE_QUEUED);
  *run.mutable_needs() = RunKindOf(run.spec()).Needs(*store::GetFabric(sql, prepared.fabric()));
  store::AddRun(sql, run);
  return run;
}

absl::StatusOr<v1::Run> Runs::Create(const v1::CreateRunRequest& request, const Job& job) {
  if (request.resume_key().size() > limits::kNameBytes) return Invalid("resume_key is too long");
  ASSIGN_OR_RETURN(const v1::Fabric fabric, database_.Read([&](Sql& sql) {
    return store::FabricOf(sql, request.chip(), request.fabric());
  }));
  RETURN_IF_ERROR(CheckKindIsKnown(request.spec()));
  v1::CreateRunRequest prepared = request;
  prepared.DiscardUnknownFields();
  prepared.set_fabric(fabric.name());
  RETURN_IF_ERROR(RunKindOf(prepared.spec())
                      .Prepare({database_, fabric, request.chip(), job}, *prepared.mutable_spec()));
  return database_.Write([&](Sql& sql) -> absl::StatusOr<v1::Run> {
    RETURN_IF_ERROR(store::EnsureChip(sql, request.chip(), fabric.name()));
    return QueueRun(sql, prepared);
  });
}

absl::StatusOr<v1::CreateRunRequest> Runs::Repetition(uint64_t id) {
  ASSIGN_OR_RETURN(const v1::Run run,
                   database_.Read([&](Sql& sql) { return store::GetRun(sql, id); }));
  if (store::Unfinished(run)) return Refused("run ", id, " has not ended yet");
  v1::CreateRunRequest request;
  request.set_chip(run.chip());
  request.set_priority(run.priority());
  request.set_resume_key(run.resume_key());
  *request.mutable_spec() = run.spec();
  return request;
}

absl::StatusOr<v1::Run> Runs::Cancel(uint64_t id) {
  absl::StatusOr<v1::Run> result = database_.Write([&](Sql& sql) -> absl::StatusOr<v1::Run> {
    ASSIGN_OR_RETURN(v1::Run run, store::GetRun(sql, id));
    if (run.state() == v1::RUN_STATE_CANCELLED) return run;
    if (!store::Unfinished(run)) return Refused("run ", id, " has ended already");
    run.set_state(v1::RUN_STATE_CANCELLED);
    *run.mutable_end_time() = Now();
    store::UpdateRun(sql, run);
    return run;
  });
  if (result.ok()) Forget(id);
  return result;
}

absl::StatusOr<Turn> Runs::Advance(const Hold& hold, const v1::Observation* observation,
                                   const Job& job) {
  const std::shared_ptr<LiveRun> run = Find(hold.run);
  absl::StatusOr<Turn> turn = run->Advance(hold, observation, job);
  if (turn.ok() ? !turn->step : absl::IsNotFound(turn.status())) Forget(hold.run);
  return turn;
}

std::shared_ptr<LiveRun> Runs::Find(uint64_t id) {
  constexpr size_t kMostCached = 1024;  // Abandoned runs must not pile up in memory.
  const std::scoped_lock lock(mutex_);
  Cached& cached = live_[id];
  cached.last_use = ++uses_;
  if (cached.run == nullptr) cached.run = std::make_shared<LiveRun>(database_, id);
  if (live_.size() > kMostCached) {
    live_.erase(
        std::ranges::min_element(live_, {}, [](auto& entry) { return entry.second.last_use; }));
  }
  return cached.run;
}

void Runs::Forget(uint64_t id) {
  const std::scoped_lock lock(mutex_);
  live_.erase(id);
}

}  // namespace nanoate
