#include "server/floor/runs.h"

#include "model/base/limits.h"
#include "server/floor/live_run.h"
#include "server/floor/run_kinds.h"
#include "storage/chip_store.h"
#include "storage/records.h"
#include "storage/run_store.h"

namespace nanoate {

absl::StatusOr<v1::Run> Runs::Create(const v1::CreateRunRequest& request, const Job& job) {
  if (request.resume_key().size() > limits::kNameBytes) return Invalid("resume_key is too long");
  ASSIGN_OR_RETURN(const v1::Fabric fabric, database_.Read([&](Sql& sql) {
    return store::FabricOf(sql, request.chip(), request.fabric());
  }));
  v1::RunSpec spec = request.spec();
  spec.DiscardUnknownFields();
  RETURN_IF_ERROR(PrepareRun({database_, fabric, request.chip(), job}, spec));
  return database_.Write([&](Sql& sql) -> absl::StatusOr<v1::Run> {
    RETURN_IF_ERROR(store::EnsureChip(sql, request.chip(), fabric.name()));
    for (v1::Run& run : store::UnfinishedRuns(sql, request.chip())) {
      if (!SameRequest(run.spec(), spec)) continue;
      if (run.resume_key() != request.resume_key() && run.state() != v1::RUN_STATE_QUEUED) continue;
      run.set_resume_key(request.resume_key());
      store::UpdateRun(sql, run);
      return run;
    }
    v1::Run run;
    run.set_chip(request.chip());
    run.set_fabric(fabric.name());
    *run.mutable_spec() = spec;
    run.set_state(v1::RUN_STATE_QUEUED);
    run.set_resume_key(request.resume_key());
    store::AddRun(sql, run);
    return run;
  });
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

absl::StatusOr<Turn> Runs::Advance(uint64_t id, const v1::Observation* observation,
                                   const Job& job) {
  const std::shared_ptr<LiveRun> run = Find(id);
  absl::StatusOr<Turn> turn = run->Advance(observation, job);
  if (turn.ok() ? !turn->step : absl::IsNotFound(turn.status())) Forget(id);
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
