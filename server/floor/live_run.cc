#include "server/floor/live_run.h"

#include "absl/strings/str_join.h"
#include "model/base/text.h"
#include "server/floor/driver.h"
#include "server/floor/kinds/run_kind.h"
#include "server/floor/run_update.h"
#include "storage/chip_store.h"
#include "storage/records.h"
#include "storage/run_store.h"
#include "storage/tester_store.h"

namespace nanoate {
namespace {

// The database had moved on: the run was cancelled, claimed, or advanced by another process.
absl::Status Overtaken() { return absl::AbortedError("the run changed meanwhile; try again"); }

// A tester with a lease was checked when it claimed the run.
absl::Status CheckCapable(const Hold& tester, const v1::Run& run) {
  if (tester.lease != 0 || Covers(tester.capabilities, run.needs())) return absl::OkStatus();
  const auto name = [](std::string* out, int need) { *out += v1::Capability_Name(need); };
  return Refused("run ", run.id(), " needs a tester with ",
                 absl::StrJoin(run.needs(), " and ", name));
}

}  // namespace

absl::StatusOr<Turn> LiveRun::Advance(const Hold& tester, const v1::Observation* observation,
                                      const Job& job) {
  const std::scoped_lock lock(mutex_);
  // The usual case reads nothing; the write itself notices if the database has moved on.
  if (observation != nullptr && strategy_ != nullptr && tester.lease == lease_ &&
      CheckCapable(tester, run_).ok() && observation->sequence() == step_.sequence()) {
    const absl::Status status = Accept(*observation);
    if (status.ok()) return Current();
    if (status != Overtaken()) return status;
  }
  absl::Status status = CatchUp(tester, job);
  if (status == Overtaken()) status = CatchUp(tester, job);
  RETURN_IF_ERROR(status);
  if (observation == nullptr) return Current();

  if (observation->sequence() < run_.steps_done()) {
    RETURN_IF_ERROR(CheckRepeat(*observation));
  } else if (!store::Unfinished(run_)) {
    return Refused("run ", id_,
                   run_.state() == v1::RUN_STATE_CANCELLED ? " was cancelled" : " has ended");
  } else if (observation->sequence() > run_.steps_done()) {
    return Refused("run ", id_, " waits for the answer to step ", run_.steps_done(), ", not ",
                   observation->sequence());
  } else {
    RETURN_IF_ERROR(Accept(*observation));
  }
  return Current();
}

Turn LiveRun::Current() const {
  return {run_, store::Unfinished(run_) ? std::optional(step_) : std::nullopt};
}

absl::Status LiveRun::CatchUp(const Hold& tester, const Job& job) {
  const uint64_t lease = tester.lease;
  const auto hold = [&](Sql& sql) -> absl::StatusOr<v1::Run> {
    ASSIGN_OR_RETURN(v1::Run run, store::GetRun(sql, id_));
    RETURN_IF_ERROR(CheckCapable(tester, run));
    RETURN_IF_ERROR(store::HoldRun(sql, run, lease));
    return run;
  };
  ASSIGN_OR_RETURN(run_, lease == 0 ? database_.Read(hold) : database_.Write(hold));
  lease_ = lease;
  if (!store::Unfinished(run_) || run_.steps_done() != step_.sequence()) strategy_ = nullptr;
  if (!store::Unfinished(run_) || strategy_ != nullptr) return absl::OkStatus();
  absl::Status status = Replay(tester, job);
  if (!status.ok()) strategy_ = nullptr;
  return status;
}

absl::Status LiveRun::Begin(const Hold& tester, const v1::Fabric& fabric) {
  Capabilities capabilities = tester.capabilities;
  if (tester.lease != 0) {
    ASSIGN_OR_RETURN(const v1::Tester registered, database_.Read([&](Sql& sql) {
      return store::GetTester(sql, run_.tester());
    }));
    capabilities = registered.capabilities();
  }
  v1::Run begun = run_;
  RunKindOf(run_.spec()).Begin(fabric, capabilities, begun);
  return begun.SerializeAsString() == run_.SerializeAsString() ? absl::OkStatus()
                                                               : Rewrite(std::move(begun), false);
}

// The sequence goes on, so that an answer to one of the old steps is acknowledged and dropped.
absl::Status LiveRun::BeginAgain(const RunSetting& setting) {
  v1::Run again = run_;
  const RunKind& kind = RunKindOf(run_.spec());
  if (!kind.heavy() && !again.spec().has_checks())
    RETURN_IF_ERROR(kind.Prepare(setting, *again.mutable_spec()));
  again.set_steps_done(run_.steps_done() + 1);
  again.add_warnings(
      absl::StrCat("the run began again after ", Counted(run_.steps_done(), "step"),
                   ", since this nanoate plans it differently from the one that began it"));
  RETURN_IF_ERROR(Rewrite(std::move(again), true));
  ASSIGN_OR_RETURN(strategy_, kind.MakeStrategy(setting, run_.spec(), ""));
  return Proceed(nullptr);
}

absl::Status LiveRun::Rewrite(v1::Run run, bool drop_log) {
  RETURN_IF_ERROR(database_.Write([&](Sql& sql) {
    const absl::StatusOr<v1::Run> stored = store::GetRun(sql, id_);
    if (!stored.ok() || stored->SerializeAsString() != run_.SerializeAsString()) return Overtaken();
    if (drop_log) store::DropLog(sql, run);
    store::UpdateRun(sql, run);
    return absl::OkStatus();
  }));
  run_ = std::move(run);
  return absl::OkStatus();
}

absl::Status LiveRun::Replay(const Hold& tester, const Job& job) {
  store::Snapshot snapshot;
  ASSIGN_OR_RETURN(const v1::Fabric fabric, database_.Read([&](Sql& sql) {
    snapshot = store::GetSnapshot(sql, id_);
    return store::GetFabric(sql, run_.fabric());
  }));
  if (run_.state() == v1::RUN_STATE_QUEUED) RETURN_IF_ERROR(Begin(tester, fabric));
  const std::string chip = run_.chip();
  const RunSetting setting{database_, fabric, chip, job};
  auto made = RunKindOf(run_.spec()).MakeStrategy(setting, run_.spec(), snapshot.state);
  // The defect map that it works from has been dropped.
  if (absl::IsNotFound(made.status())) return Fail(std::string(made.status().message()));
  ASSIGN_OR_RETURN(strategy_, std::move(made));
  for (uint64_t sequence = snapshot.sequence;; ++sequence) {
    RETURN_IF_ERROR(job.Check());
    std::optional<store::LoggedStep> logged;
    RETURN_IF_ERROR(database_.Read([&](Sql& sql) { logged = store::GetStep(sql, id_, sequence); }));
    const bool first = sequence == snapshot.sequence && snapshot.state.empty();
    if (!logged) return first ? Proceed(nullptr) : Overtaken();

    Move move = NextMove(*strategy_, sequence);
    auto* step = std::get_if<v1::Step>(&move.next);
    if (step == nullptr || step->SerializeAsString() != logged->step.SerializeAsString()) {
      return BeginAgain(setting);
    }
    step_ = std::move(*step);
    if (!logged->observation) return sequence == run_.steps_done() ? absl::OkStatus() : Overtaken();
    RETURN_IF_ERROR(Answer(*strategy_, step_, FromLog(step_, *logged->observation)));
  }
}

absl::Status LiveRun::Accept(const v1::Observation& observation) {
  RETURN_IF_ERROR(Answer(*strategy_, step_, observation));
  return Proceed(&observation);
}

absl::Status LiveRun::Proceed(const v1::Observation* answer) {
  // The strategy is now ahead of the log, and is kept only if the log follows.
  std::unique_ptr<Strategy> strategy = std::move(strategy_);
  RunUpdate update(
      run_, step_, answer,
      NextMove(*strategy, answer == nullptr ? run_.steps_done() : step_.sequence() + 1));
  if (!update.step()) strategy = nullptr;
  RETURN_IF_ERROR(database_.Write([&](Sql& sql) {
    if (!store::HoldRun(sql, run_, lease_).ok() || !update.Store(sql)) return Overtaken();
    return absl::OkStatus();
  }));
  run_ = std::move(update.run());
  strategy_ = std::move(strategy);
  if (update.step()) step_ = std::move(*update.step());
  return absl::OkStatus();
}

absl::Status LiveRun::CheckRepeat(const v1::Observation& observation) {
  return database_.Read([&](Sql& sql) {
    const auto logged = store::GetStep(sql, id_, observation.sequence());
    // A step that has been dropped from the log was answered long ago.
    if (!logged || logged->observation == ToLog(observation)) return absl::OkStatus();
    return Refused("step ", observation.sequence(), " of run ", id_,
                   " has been answered already, with other data");
  });
}

absl::Status LiveRun::Fail(const std::string& error) {
  strategy_ = nullptr;
  return database_.Write([&](Sql& sql) {
    ASSIGN_OR_RETURN(run_, store::GetRun(sql, id_));
    if (!store::Unfinished(run_)) return absl::OkStatus();
    run_.set_state(v1::RUN_STATE_FAILED);
    run_.set_error(error);
    *run_.mutable_end_time() = Now();
    store::UpdateRun(sql, run_);
    return absl::OkStatus();
  });
}

}  // namespace nanoate
