#include "server/floor/runs.h"

#include <malloc.h>
#include "model/base/abandon.h"
#include "model/base/limits.h"
#include "model/insertion.h"
#include "model/lot/insertions.h"
#include "model/lot/meta.h"
#include "server/checks/tester_model.h"
#include "server/floor/kinds/run_kind.h"
#include "server/floor/live_run.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/defect_store.h"
#include "storage/stores/evidence_store.h"
#include "storage/stores/lease_store.h"
#include "storage/stores/locks.h"
#include "storage/stores/lot_store.h"
#include "storage/stores/records.h"
#include "storage/stores/run_store.h"

namespace nanoate {

v1::Run QueueRun(Sql& sql, const v1::CreateRunRequest& prepared) {
  store::LockChip(sql, prepared.chip());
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
  if (!prepared.meta().empty()) *run.mutable_meta() = prepared.meta();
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
  RETURN_IF_ERROR(CheckMeta(request.meta()));
  ASSIGN_OR_RETURN(const store::ChipStamp chip, database_.Read([&](Sql& sql) {
    return store::StampOf(sql, request.chip(), request.fabric());
  }));
  const v1::Fabric& fabric = chip.fabric;
  RETURN_IF_ERROR(CheckKindIsKnown(request.spec()));
  v1::CreateRunRequest prepared = request;
  prepared.DiscardUnknownFields();
  prepared.set_fabric(fabric.name());
  const std::string insertion = InsertionOrDefault(request.spec().insertion());
  if (insertion == kDefaultInsertion) prepared.mutable_spec()->clear_insertion();
  RETURN_IF_ERROR(RunKindOf(prepared.spec())
                      .Prepare({database_, fabric, request.chip(), job}, *prepared.mutable_spec()));
  return database_.Write([&](Sql& sql) -> absl::StatusOr<v1::Run> {
    RETURN_IF_ERROR(store::LockSameChip(sql, chip));
    RETURN_IF_ERROR(store::CheckNewInsertion(sql, chip.name, insertion));
    if (const auto lot = store::LotOfDie(sql, chip.name); lot && !lot->has_close_time())
      RETURN_IF_ERROR(CheckRoomForInsertion(*lot, insertion));
    RETURN_IF_ERROR(RunKindOf(prepared.spec()).CheckStillValid(sql, chip.name, prepared.spec()));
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
  if (run.spec().has_checks()) MarkAsCompleted(*request.mutable_spec()->mutable_checks());
  *request.mutable_meta() = run.meta();
  return request;
}

absl::StatusOr<v1::Run> Runs::Cancel(uint64_t id) {
  absl::StatusOr<v1::Run> result = database_.Write([&](Sql& sql) -> absl::StatusOr<v1::Run> {
    ASSIGN_OR_RETURN(v1::Run run, store::LockRun(sql, id));
    if (run.state() == v1::RUN_STATE_CANCELLED) return run;
    if (!store::Unfinished(run))
      return Because(v1::ERROR_REASON_RUN_ENDED, Refused("run ", id, " has ended already"));
    store::CancelRun(sql, run);
    return run;
  });
  if (result.ok()) Forget(id);
  return result;
}

absl::StatusOr<RunPosition> Runs::Advance(const Requester& hold, const v1::Observation* observation,
                                          const Job& job) {
  const JobScope scope(&server_);
  const std::shared_ptr<LiveRun> run = Find(hold.run);
  absl::StatusOr<RunPosition> position = run->Advance(hold, observation, job);
  const bool over = position.ok() ? !position->step : absl::IsNotFound(position.status());
  if (over) {
    Forget(hold.run);
  } else {
    Find(hold.run);  // Its idle time starts now.
  }
  return position;
}

std::shared_ptr<LiveRun> Runs::Find(uint64_t id) {
  constexpr size_t kMostCached = 2 * limits::kCallsAtOnce;
  const std::scoped_lock lock(mutex_);
  Cached& cached = live_[id];
  cached.last_use = Clock::now();
  if (cached.run == nullptr) cached.run = std::make_shared<LiveRun>(database_, *this, id);
  if (live_.size() > kMostCached) {
    live_.erase(
        std::ranges::min_element(live_, {}, [](auto& entry) { return entry.second.last_use; }));
  }
  return cached.run;
}

void Runs::Forget(uint64_t id) {
  std::shared_ptr<LiveRun> run;  // Freed outside the lock.
  const std::scoped_lock lock(mutex_);
  if (auto entry = live_.extract(id)) run = std::move(entry.mapped().run);
}

bool Runs::DropIdle(std::chrono::seconds idle) {
  // Its site may well be at work, but through another server.
  constexpr std::chrono::minutes kIdleThoughHeld(15);
  std::vector<std::pair<uint64_t, bool>> candidates;  // And whether a lease would save it.
  {
    const std::scoped_lock lock(mutex_);
    for (const auto& [id, cached] : live_) {
      const auto since = Clock::now() - cached.last_use;
      if (cached.run.use_count() == 1 && since >= idle)
        candidates.emplace_back(id, since < kIdleThoughHeld);
    }
  }
  if (candidates.empty()) return false;
  const absl::Status status = database_.Read([&](Sql& sql) {
    std::erase_if(candidates,
                  [&](const auto& run) { return run.second && store::IsLeased(sql, run.first); });
  });
  if (!status.ok() || candidates.empty()) return false;
  for (const auto& run : candidates) Forget(run.first);
  malloc_trim(0);
  return true;
}

}  // namespace nanoate
