// Runs, and the log of their steps.
#pragma once

#include <optional>
#include <vector>

#include "nanoate/v1/admin.pb.h"
#include "nanoate/v1/run.pb.h"
#include "storage/engines/sql.h"

namespace nanoate::store {

inline bool Unfinished(const v1::Run& run) {
  return run.state() == v1::RUN_STATE_QUEUED || run.state() == v1::RUN_STATE_RUNNING;
}

// Their bytes cannot be compared, since the entries of a map are serialised in any order.
bool SameRun(const v1::Run& a, const v1::Run& b);

inline constexpr char kTakenFromBench[] =
    "a simulator took this run, which waited for a real tester";

// Gives the run its id and its time of creation.
void AddRun(Sql& sql, v1::Run& run);
// The end of a run is also the end of its lease.
void UpdateRun(Sql& sql, const v1::Run& run);

void CancelRun(Sql& sql, v1::Run& run);
void FailRun(Sql& sql, v1::Run& run, const std::string& error);

// The counts of an unfinished run are taken from its log, so a step need not update the run.
absl::StatusOr<v1::Run> GetRun(Sql& sql, uint64_t id);
// The same for a writer: it locks the run's chip first.
absl::StatusOr<v1::Run> LockRun(Sql& sql, uint64_t id);
absl::StatusOr<v1::ListRunsResponse> ListRuns(Sql& sql, const v1::ListRunsRequest& request);
std::vector<v1::Run> UnfinishedRuns(Sql& sql, const std::string& chip);
// The later runs of the same chip, the oldest first.
std::vector<v1::Run> RunsAfter(Sql& sql, const v1::Run& run);
uint64_t CountRuns(Sql& sql, v1::RunState state);

struct LoggedStep {
  std::string step;  // Serialised.
  std::string notes;
};

std::optional<LoggedStep> GetStep(Sql& sql, uint64_t run, uint64_t sequence);

// Nothing while the step waits, and if it is not in the log.
std::optional<std::string> GetObservation(Sql& sql, uint64_t run, uint64_t sequence);

// `packed` is the step or the observation after Compress, which is slow enough to be done outside
// the transaction. Both need the lock of the run's chip. AddObservation returns false, and does
// nothing, if someone else was first or the run has ended.
void AddStep(Sql& sql, uint64_t run, const v1::Step& step, absl::string_view packed,
             absl::string_view packed_notes);
bool AddObservation(Sql& sql, uint64_t run, uint64_t sequence, absl::string_view packed);

struct Snapshot {
  uint64_t sequence = 0;
  std::string state;  // Empty at the start of a run.
};

Snapshot GetSnapshot(Sql& sql, uint64_t run);
// Also drops the steps that it makes needless, and old events, which keeps a long run's log
// bounded.
void SetSnapshot(Sql& sql, uint64_t run, const Snapshot& snapshot);
// Drops all steps. The run begins again at its `steps_done`.
void DropLog(Sql& sql, const v1::Run& run);

// Drops the logs of some runs above `after` that had ended by a time in seconds, and adds to the
// counts. Returns the `after` to go on with, or 0 at the end.
uint64_t PruneSteps(Sql& sql, uint64_t after, int64_t ended_by, v1::PruneStepsResponse& pruned);

// Gives each its number.
void AddEvents(Sql& sql, uint64_t run, const std::vector<v1::RunEvent>& events);
// The first `most` of those with a higher number than `after`.
std::vector<v1::RunEvent> GetEvents(Sql& sql, uint64_t run, uint64_t after, int most);

}  // namespace nanoate::store
