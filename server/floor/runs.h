#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <optional>

#include "model/base/job.h"
#include "model/capabilities.h"
#include "nanoate/v1/run.pb.h"
#include "storage/database.h"

namespace nanoate {

class LiveRun;

// Where a run stands, and the step that waits unless it has ended.
struct Turn {
  v1::Run run;
  std::optional<v1::Step> step;
};

// What a tester's call names.
struct Hold {
  uint64_t run = 0;
  uint64_t lease = 0;         // 0 for a tester without one.
  Capabilities capabilities;  // Of a tester without one.
};

// Queues a run whose spec has been prepared, or resumes the chip's unfinished one.
v1::Run QueueRun(Sql& sql, const v1::CreateRunRequest& prepared);

// The life of runs; run.proto states what each call promises. The database is the only state that
// matters: strategies in memory are a cache, rebuilt from the step log when they are missing or
// behind. Thread-safe.
class Runs {
 public:
  explicit Runs(Database& database) : database_(database) {}

  absl::StatusOr<v1::Run> Create(const v1::CreateRunRequest& request, const Job& job);
  absl::StatusOr<v1::Run> Cancel(uint64_t id);

  // The request that would queue a finished run again.
  absl::StatusOr<v1::CreateRunRequest> Repetition(uint64_t id);

  // Takes in the observation, if there is one, and returns what comes next.
  absl::StatusOr<Turn> Advance(const Hold& hold, const v1::Observation* observation,
                               const Job& job);

 private:
  struct Cached {
    std::shared_ptr<LiveRun> run;
    uint64_t last_use = 0;
  };

  std::shared_ptr<LiveRun> Find(uint64_t id);
  void Forget(uint64_t id);

  Database& database_;
  std::mutex mutex_;
  std::map<uint64_t, Cached> live_;
  uint64_t uses_ = 0;
};

}  // namespace nanoate
