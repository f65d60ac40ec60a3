#include "server/floor/heavy_jobs.h"

#include <sys/resource.h>
#include <unistd.h>

#include <future>

#include "absl/cleanup/cleanup.h"
#include "model/base/abandon.h"
#include "model/base/guarded.h"
#include "model/base/status.h"

namespace nanoate {
namespace {

absl::Status QueueFull() {
  return Because(v1::ERROR_REASON_QUEUE_FULL,
                 Exhausted("the server's queue of heavy jobs is full; try again later"));
}

}  // namespace

absl::Status HeavyJobs::Run(const Job& job, const std::function<absl::Status()>& work) {
  std::unique_lock lock(mutex_);
  if (line_.size() >= at_once_ + may_wait_) return QueueFull();
  const auto place = line_.emplace(line_.end());
  const absl::Cleanup leave = [&] {
    if (!lock.owns_lock()) lock.lock();
    line_.erase(place);
    left_.notify_all();
  };
  while (static_cast<size_t>(std::distance(line_.begin(), place)) >= at_once_) {
    lock.unlock();
    job.Report("waiting for other jobs", 0, 0);
    RETURN_IF_ERROR(job.Check());
    lock.lock();
    left_.wait_for(lock, std::chrono::milliseconds(50));
  }
  lock.unlock();
  // On a thread of its own, since a thread cannot raise its priority again. ABC inherits it.
  return std::async(std::launch::async,
                    [&] {
                      constexpr int kNiceness = 10;
                      setpriority(PRIO_PROCESS, gettid(),
                                  getpriority(PRIO_PROCESS, gettid()) + kNiceness);
                      const JobScope scope(&job);
                      absl::Status status = Guarded(work);
                      return absl::IsCancelled(status) && !job.Check().ok() ? job.Check() : status;
                    })
      .get();
}

size_t HeavyJobs::size() {
  const std::scoped_lock lock(mutex_);
  return line_.size();
}

}  // namespace nanoate
