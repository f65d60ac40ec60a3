#pragma once

#include <condition_variable>
#include <functional>
#include <list>
#include <mutex>

#include "model/base/job.h"

namespace nanoate {

// Keeps slow work, such as mapping, from starving testers: only so many jobs run at once, at a low
// priority, and only so many wait. Thread-safe.
class HeavyJobs {
 public:
  HeavyJobs(size_t at_once, size_t may_wait) : at_once_(at_once), may_wait_(may_wait) {}

  // Runs `work` when its turn has come. UNAVAILABLE would make clients think the server gone, so a
  // full queue is RESOURCE_EXHAUSTED. The work is stopped once the job is abandoned.
  absl::Status Run(const Job& job, const std::function<absl::Status()>& work);

  // Running and waiting.
  size_t size();

 private:
  const size_t at_once_;
  const size_t may_wait_;
  std::mutex mutex_;  // Guards line_.
  std::condition_variable left_;
  std::list<char> line_;  // The first `at_once_` are running.
};

}  // namespace nanoate
