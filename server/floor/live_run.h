// One run's strategy, kept in step with the run's log.
//
// A call finds the strategy missing, behind the log, or at the step that waits. It is built from
// the newest snapshot, and brought forward by replaying the log; a caller that gives up leaves it
// as far as it came. An observation is then given to it, and stored in one transaction with the
// step that follows.
//
// Invariant: strategy_ has planned step_, and has had the logged answers to all steps before. While
// it is being changed it is held elsewhere, so that after any failure it is rebuilt.
#pragma once

#include <memory>
#include <mutex>
#include "server/floor/kinds/run_kind.h"
#include "server/floor/runs.h"
#include "server/floor/step_cycles.h"
#include "server/notebook.h"
#include "storage/stores/run_store.h"

namespace nanoate {

// Thread-safe.
class LiveRun {
 public:
  LiveRun(Database& database, Runs& all, uint64_t id)
      : database_(database), all_(all), id_(id), memory_(all.memory()) {}

  absl::StatusOr<RunPosition> Advance(const Requester& tester, const v1::Observation* observation,
                                      const Job& job);

 private:
  // All of these require mutex_.
  absl::Status TakeCall(const Requester& tester, const v1::Observation* observation,
                        const Job& job);
  bool IsReadyFor(const Requester& tester, const v1::Observation& observation) const;

  // Brings run_, and the strategy of an unfinished run, up to what the database holds, if the lease
  // allows it.
  absl::Status CatchUp(const Requester& tester, const Job& job);
  absl::Status Admit(const Requester& tester);
  // Waits until the budget has room for the next step, or fails a run that it never will.
  absl::Status ReserveMemory(const Job& job);
  uint64_t BytesNeeded() const;
  absl::Status OutOfMemory(const absl::Status& status);

  absl::Status Rebuild(const Requester& tester, const Job& job);
  absl::Status ReplayOneStep(const Job& job);
  // Has the strategy plan a step that is in the log, and keeps it if the two agree.
  absl::Status PlanAgain(std::unique_ptr<Strategy> strategy, uint64_t sequence,
                         const store::LoggedStep& logged, const Job& job);
  absl::Status Begin(const Requester& tester);
  // For a run whose log this nanoate would not have written.
  absl::Status BeginAgain(const Job& job);
  absl::Status Rewrite(v1::Run run, bool drop_log);

  // Asks the strategy what comes next, and stores that together with the answer that led to it.
  absl::Status Proceed(std::unique_ptr<Strategy> strategy, const v1::Observation* answer);
  absl::Status Accept(const v1::Observation& observation);
  absl::Status CheckRepeat(const v1::Observation& observation);
  absl::Status Fail(const std::string& error);

  Database& database_;
  Runs& all_;
  const uint64_t id_;

  std::mutex mutex_;  // Guards the rest.
  v1::Run run_;
  v1::Fabric fabric_;
  // Of the call under way, or else of the last one that was let in.
  uint64_t lease_ = 0;
  store::Caller caller_;
  MemoryBudget::Share memory_;
  Notebook notebook_;
  std::unique_ptr<Strategy> strategy_;  // Null if it has to be rebuilt.
  v1::Step step_;
  StepCycles cycles_;  // Of the steps that strategy_ has planned.
};

}  // namespace nanoate
