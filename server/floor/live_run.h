#pragma once

#include <memory>
#include <mutex>

#include "server/floor/kinds/run_kind.h"
#include "server/floor/runs.h"
#include "server/strategy.h"

namespace nanoate {

// One run's strategy, kept in step with the run's log. Thread-safe.
class LiveRun {
 public:
  LiveRun(Database& database, uint64_t id) : database_(database), id_(id) {}

  absl::StatusOr<Turn> Advance(const Hold& tester, const v1::Observation* observation,
                               const Job& job);

 private:
  // Brings run_, and the strategy of an unfinished run, up to what the database holds, if
  // the lease allows it.
  absl::Status CatchUp(const Hold& tester, const Job& job);
  absl::Status Replay(const Hold& tester, const Job& job);
  absl::Status Begin(const Hold& tester, const v1::Fabric& fabric);
  // For a run whose log this nanoate would not have written.
  absl::Status BeginAgain(const RunSetting& setting);
  absl::Status Rewrite(v1::Run run, bool drop_log);
  // Asks the strategy what comes next, and stores that together with the answer that led to it.
  absl::Status Proceed(const v1::Observation* answer);
  absl::Status Accept(const v1::Observation& observation);
  absl::Status CheckRepeat(const v1::Observation& observation);
  absl::Status Fail(const std::string& error);
  Turn Current() const;

  Database& database_;
  const uint64_t id_;
  std::mutex mutex_;
  v1::Run run_;
  uint64_t lease_ = 0;  // Of the call under way, or else of the last one that was let in.
  std::unique_ptr<Strategy> strategy_;  // Null if it has to be rebuilt.
  v1::Step step_;                       // The strategy's last.
};

}  // namespace nanoate
