#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <optional>

#include <chrono>
#include "model/base/job.h"
#include "model/capabilities.h"
#include "nanoate/v1/run.pb.h"
#include "server/floor/memory_budget.h"
#include "storage/database.h"
#include "storage/stores/tester_store.h"

namespace nanoate {

class LiveRun;

// Where a run stands, and the step that waits unless it has ended.
struct RunPosition {
  v1::Run run;
  std::optional<v1::Step> step;
};

// What a tester's call names.
struct Requester {
  uint64_t run = 0;
  uint64_t lease = 0;         // 0 for a tester without one.
  Capabilities capabilities;  // Of a tester without one.
  store::Caller caller;
};

// Queues a run whose spec has been prepared, or resumes the chip's unfinished one.
v1::Run QueueRun(Sql& sql, const v1::CreateRunRequest& prepared);

// The life of runs; run.proto states what each call promises. The database is the only state that
// matters: strategies in memory are a cache, rebuilt from the step log when they are missing or
// behind. Thread-safe.
class Runs {
 public:
  // Planning that is under way when `server` fails is given up.
  Runs(Database& database, uint64_t memory_bytes, const Job& server)
      : database_(database), server_(server), memory_(memory_bytes) {}

  absl::StatusOr<v1::Run> Create(const v1::CreateRunRequest& request, const Job& job);
  absl::StatusOr<v1::Run> Cancel(uint64_t id);

  // The request that would queue a finished run again.
  absl::StatusOr<v1::CreateRunRequest> Repetition(uint64_t id);

  // Takes in the observation, if there is one, and returns what comes next.
  absl::StatusOr<RunPosition> Advance(const Requester& hold, const v1::Observation* observation,
                                      const Job& job);

  // Frees the strategies of runs that no site holds, and that have not been driven for so long.
  // Returns whether there were any.
  bool DropIdle(std::chrono::seconds idle);

  MemoryBudget& memory() { return memory_; }

 private:
  using Clock = std::chrono::steady_clock;
  struct Cached {
    std::shared_ptr<LiveRun> run;
    Clock::time_point last_use;
  };

  std::shared_ptr<LiveRun> Find(uint64_t id);
  void Forget(uint64_t id);

  Database& database_;
  const Job& server_;
  MemoryBudget memory_;
  std::mutex mutex_;
  std::map<uint64_t, Cached> live_;  // Guarded by mutex_.
};

}  // namespace nanoate
