#include "server/floor/live_run.h"

#include <thread>
#include "absl/strings/str_join.h"
#include "model/base/text.h"
#include "server/floor/driver.h"
#include "server/floor/kinds/run_kind.h"
#include "server/floor/run_update.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/lease_store.h"
#include "storage/stores/locks.h"
#include "storage/stores/records.h"
#include "storage/stores/run_store.h"
#include "storage/stores/tester_store.h"

namespace nanoate {
namespace {

// The database had moved on: the run was cancelled, claimed, or advanced by another process.
absl::Status Overtaken() {
  return Because(v1::ERROR_REASON_RUN_CHANGED,
                 absl::AbortedError("the run changed meanwhile; try again"));
}

bool IsOvertaken(const absl::Status& status) {
  return ReasonOf(status) == v1::ERROR_REASON_RUN_CHANGED;
}

std::string Megabytes(uint64_t bytes) { return Grouped(bytes / 1'000'000) + " MB"; }

// A tester with a lease was checked when it claimed the run.
absl::Status CheckCapable(const Requester& tester, const v1::Run& run) {
  if (tester.lease != 0 || Covers(tester.capabilities, run.needs())) return absl::OkStatus();
  const auto name = [](std::string* out, int need) { *out += v1::Capability_Name(need); };
  return Refused("run ", run.id(), " needs a tester with ",
                 absl::StrJoin(run.needs(), " and ", name));
}

}  // namespace

absl::StatusOr<RunPosition> LiveRun::Advance(const Requester& tester,
                                             const v1::Observation* observation, const Job& job) {
  const std::scoped_lock lock(mutex_);
  absl::Status status = Guarded([&] { return TakeCall(tester, observation, job); });
  if (ReasonOf(status) == v1::ERROR_REASON_OUT_OF_MEMORY) status = OutOfMemory(status);
  if (strategy_ == nullptr) memory_.TryResize(0);
  RETURN_IF_ERROR(status);
  return RunPosition{run_, store::Unfinished(run_) ? std::optional(step_) : std::nullopt};
}

bool LiveRun::IsReadyFor(const Requester& tester, const v1::Observation& observation) const {
  return strategy_ != nullptr && step_.sequence() == run_.steps_done() &&
         observation.sequence() == step_.sequence() && tester.lease == lease_ &&
         tester.caller.token == caller_.token && CheckCapable(tester, run_).ok() &&
         BytesNeeded() <= memory_.bytes();
}

absl::Status LiveRun::TakeCall(const Requester& tester, const v1::Observation* observation,
                               const Job& job) {
  // The usual case reads nothing; the write itself notices if the database has moved on.
  if (observation != nullptr && IsReadyFor(tester, *observation)) {
    if (absl::Status status = Accept(*observation); !IsOvertaken(status)) return status;
  }
  absl::Status status = CatchUp(tester, job);
  if (IsOvertaken(status)) status = CatchUp(tester, job);
  if (!status.ok() || observation == nullptr) return status;
  if (observation->sequence() < run_.steps_done()) return CheckRepeat(*observation);
  if (!store::Unfinished(run_)) {
    return Because(
        v1::ERROR_REASON_RUN_ENDED,
        Refused("run ", id_,
                run_.state() == v1::RUN_STATE_CANCELLED ? " was cancelled" : " has ended"));
  }
  if (observation->sequence() == run_.steps_done()) return Accept(*observation);
  return Because(v1::ERROR_REASON_STEP_NOT_DUE,
                 Refused("run ", id_, " waits for the answer to step ", run_.steps_done(), ", not ",
                         observation->sequence()));
}

absl::Status LiveRun::Admit(const Requester& tester) {
  const auto admit = [&](Sql& sql, absl::StatusOr<v1::Run> run) -> absl::StatusOr<v1::Run> {
    RETURN_IF_ERROR(run.status());
    RETURN_IF_ERROR(CheckCapable(tester, *run));
    RETURN_IF_ERROR(store::HoldRun(sql, *run, tester.lease, tester.caller));
    if (fabric_.name().empty()) fabric_ = store::GetFabric(sql, run->fabric()).value();
    return run;
  };
  v1::Run run;
  if (tester.lease == 0) {
    ASSIGN_OR_RETURN(run,
                     database_.Read([&](Sql& sql) { return admit(sql, store::GetRun(sql, id_)); }));
  }
  if (tester.lease != 0 || (store::Unfinished(run) && !run.tester().empty())) {
    ASSIGN_OR_RETURN(run, database_.Write([&](Sql& sql) {
      absl::StatusOr<v1::Run> locked = admit(sql, store::LockRun(sql, id_));
      if (locked.ok() && tester.lease == 0) store::DropOthersCredit(sql, *locked, tester.caller);
      return locked;
    }));
  }
  run_ = std::move(run);
  lease_ = tester.lease;
  caller_ = tester.caller;
  return absl::OkStatus();
}

absl::Status LiveRun::CatchUp(const Requester& tester, const Job& job) {
  RETURN_IF_ERROR(Admit(tester));
  if (store::Unfinished(run_)) RETURN_IF_ERROR(ReserveMemory(job));
  if (store::Unfinished(run_) && strategy_ == nullptr) RETURN_IF_ERROR(Rebuild(tester, job));
  while (store::Unfinished(run_) && step_.sequence() < run_.steps_done())
    RETURN_IF_ERROR(ReplayOneStep(job));
  if (store::Unfinished(run_) && step_.sequence() == run_.steps_done()) return absl::OkStatus();
  strategy_ = nullptr;
  return store::Unfinished(run_) ? Overtaken() : absl::OkStatus();
}

uint64_t LiveRun::BytesNeeded() const { return BytesOfRun(fabric_, run_.reconfigurations() + 1); }

absl::Status LiveRun::ReserveMemory(const Job& job) {
  // A run asks at once for what it is likely to need, since two that grow would wait for each
  // other.
  constexpr uint64_t kReconfigurationsAhead = 64;
  constexpr std::chrono::seconds kIdleUnderPressure(2);
  if (BytesNeeded() <= memory_.bytes()) return absl::OkStatus();
  const uint64_t total = all_.memory().total();
  if (BytesNeeded() > total) {
    return Fail(absl::StrCat("the run needs ", Megabytes(BytesNeeded()),
                             " of memory, and the server's budget is ", Megabytes(total),
                             "; raise it with nanoate-server --memory"));
  }
  const uint64_t wanted =
      std::min(total, BytesOfRun(fabric_, run_.reconfigurations() + kReconfigurationsAhead));
  while (!memory_.TryResize(wanted)) {
    if (all_.DropIdle(kIdleUnderPressure)) continue;
    strategy_ = nullptr;  // Whoever waits holds nothing.
    memory_.TryResize(0);
    RETURN_IF_ERROR(job.Check());
    if (lease_ != 0)
      RETURN_IF_ERROR(
          database_.Write([&](Sql& sql) { return store::HoldRun(sql, run_, lease_, caller_); }));
    std::this_thread::sleep_for(std::chrono::milliseconds(200));
  }
  return absl::OkStatus();
}

// With the server to itself it would only fail again.
absl::Status LiveRun::OutOfMemory(const absl::Status& status) {
  strategy_ = nullptr;
  const bool shared =
      all_.DropIdle(std::chrono::seconds(0)) || all_.memory().used() > 2 * memory_.bytes();
  return shared ? status : Fail("the server ran out of memory for this run");
}

absl::Status LiveRun::Rebuild(const Requester& tester, const Job& job) {
  store::Snapshot snapshot;
  std::optional<store::LoggedStep> logged;
  RETURN_IF_ERROR(database_.Read([&](Sql& sql) {
    snapshot = store::GetSnapshot(sql, id_);
    logged = store::GetStep(sql, id_, snapshot.sequence);
  }));
  if (run_.state() == v1::RUN_STATE_QUEUED) RETURN_IF_ERROR(Begin(tester));
  auto made =
      RunKindOf(run_.spec())
          .MakeStrategy({database_, fabric_, run_.chip(), job}, run_.spec(), snapshot.state);
  // The defect map that it works from has been dropped.
  if (absl::IsNotFound(made.status())) return Fail(std::string(made.status().message()));
  ASSIGN_OR_RETURN(std::unique_ptr<Strategy> strategy, std::move(made));
  strategy->UseNotebook(notebook_);
  cycles_ = StepCycles(fabric_, run_.spec());
  if (logged) return PlanAgain(std::move(strategy), snapshot.sequence, *logged, job);
  return snapshot.state.empty() ? Proceed(std::move(strategy), nullptr) : Overtaken();
}

absl::Status LiveRun::ReplayOneStep(const Job& job) {
  RETURN_IF_ERROR(job.Check());
  std::optional<std::string> answer;
  std::optional<store::LoggedStep> next;
  RETURN_IF_ERROR(database_.Read([&](Sql& sql) {
    answer = store::GetObservation(sql, id_, step_.sequence());
    next = store::GetStep(sql, id_, step_.sequence() + 1);
  }));
  std::unique_ptr<Strategy> strategy = std::move(strategy_);
  if (!answer || !next) return Overtaken();  // By a snapshot, or the run's end.
  RETURN_IF_ERROR(Answer(*strategy, step_, FromLog(step_, *answer)));
  return PlanAgain(std::move(strategy), step_.sequence() + 1, *next, job);
}

absl::Status LiveRun::PlanAgain(std::unique_ptr<Strategy> strategy, uint64_t sequence,
                                const store::LoggedStep& logged, const Job& job) {
  Move move = NextMove(*strategy, notebook_, sequence, logged.notes);
  auto* step = std::get_if<v1::Step>(&move.next);
  if (step == nullptr || step->SerializeAsString() != logged.step) return BeginAgain(job);
  step_ = std::move(*step);
  cycles_.Add(step_);
  strategy_ = std::move(strategy);
  return absl::OkStatus();
}

absl::Status LiveRun::Begin(const Requester& tester) {
  Capabilities capabilities = tester.capabilities;
  if (tester.lease != 0) {
    ASSIGN_OR_RETURN(const v1::Tester registered, database_.Read([&](Sql& sql) {
      return store::GetTester(sql, run_.tester());
    }));
    capabilities = registered.capabilities();
  }
  v1::Run begun = run_;
  RunKindOf(run_.spec()).Begin(fabric_, capabilities, begun);
  return store::SameRun(begun, run_) ? absl::OkStatus() : Rewrite(std::move(begun), false);
}

// The sequence goes on, so that an answer to one of the old steps is acknowledged and dropped.
absl::Status LiveRun::BeginAgain(const Job& job) {
  const std::string chip = run_.chip();
  const RunSetting setting{database_, fabric_, chip, job};
  v1::Run again = run_;
  const RunKind& kind = RunKindOf(run_.spec());
  if (!kind.heavy() && !again.spec().has_checks())
    RETURN_IF_ERROR(kind.Prepare(setting, *again.mutable_spec()));
  again.set_steps_done(run_.steps_done() + 1);
  again.add_warnings(
      absl::StrCat("the run began again after ", Counted(run_.steps_done(), "step"),
                   ", since this nanoate plans it differently from the one that began it"));
  RETURN_IF_ERROR(Rewrite(std::move(again), true));
  ASSIGN_OR_RETURN(std::unique_ptr<Strategy> strategy, kind.MakeStrategy(setting, run_.spec(), ""));
  strategy->UseNotebook(notebook_);
  cycles_ = StepCycles(fabric_, run_.spec());
  return Proceed(std::move(strategy), nullptr);
}

absl::Status LiveRun::Rewrite(v1::Run run, bool drop_log) {
  RETURN_IF_ERROR(database_.Write([&](Sql& sql) {
    const absl::StatusOr<v1::Run> stored = store::LockRun(sql, id_);
    if (!stored.ok() || !store::SameRun(*stored, run_)) return Overtaken();
    if (drop_log) store::DropLog(sql, run);
    store::UpdateRun(sql, run);
    return absl::OkStatus();
  }));
  run_ = std::move(run);
  return absl::OkStatus();
}

absl::Status LiveRun::Accept(const v1::Observation& observation) {
  std::unique_ptr<Strategy> strategy = std::move(strategy_);
  absl::Status taken = Answer(*strategy, step_, observation);
  if (taken.ok()) return Proceed(std::move(strategy), &observation);
  strategy_ = std::move(strategy);  // A refusal changes nothing.
  return taken;
}

absl::Status LiveRun::Proceed(std::unique_ptr<Strategy> strategy, const v1::Observation* answer) {
  // The strategy is now ahead of the log, and is kept only if the log follows.
  RunUpdate update(
      run_, step_, answer,
      NextMove(*strategy, notebook_, answer == nullptr ? run_.steps_done() : step_.sequence() + 1));
  if (update.step()) {
    cycles_.Add(*update.step());
  } else {
    strategy = nullptr;
    update.run().set_tester_cycles(cycles_.sum());
  }
  RETURN_IF_ERROR(database_.Write([&](Sql& sql) {
    store::LockChip(sql, run_.chip());
    return update.Store(sql, lease_, caller_) ? absl::OkStatus() : Overtaken();
  }));
  run_ = std::move(update.run());
  strategy_ = std::move(strategy);
  if (update.step()) step_ = std::move(*update.step());
  return absl::OkStatus();
}

absl::Status LiveRun::CheckRepeat(const v1::Observation& observation) {
  return database_.Read([&](Sql& sql) {
    const std::optional<std::string> logged =
        store::GetObservation(sql, id_, observation.sequence());
    // A step that has been dropped from the log was answered long ago.
    if (!logged || *logged == ToLog(observation)) return absl::OkStatus();
    return Because(v1::ERROR_REASON_STEP_NOT_DUE,
                   Refused("step ", observation.sequence(), " of run ", id_,
                           " has been answered already, with other data"));
  });
}

absl::Status LiveRun::Fail(const std::string& error) {
  strategy_ = nullptr;
  ASSIGN_OR_RETURN(run_, database_.Write([&](Sql& sql) {
    absl::StatusOr<v1::Run> run = store::LockRun(sql, id_);
    if (!run.ok() || !store::Unfinished(*run)) return run;
    store::FailRun(sql, *run, error);
    return run;
  }));
  return absl::OkStatus();
}

}  // namespace nanoate
