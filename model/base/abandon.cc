#include "model/base/abandon.h"

#include <ctime>
#include <utility>
#include "model/base/guarded.h"

namespace nanoate {
namespace {

thread_local const Job* current_job = nullptr;
thread_local int64_t checked_at_ms = 0;

}  // namespace

JobScope::JobScope(const Job* job) : outer_(std::exchange(current_job, job)) {}

JobScope::~JobScope() { current_job = outer_; }

const Job* JobScope::Current() { return current_job; }

void StopIfAbandoned() {
  constexpr int64_t kCheckEveryMs = 50;
  if (current_job == nullptr) return;
  timespec time{};
  clock_gettime(CLOCK_MONOTONIC_COARSE, &time);
  const int64_t now_ms = time.tv_sec * 1000 + time.tv_nsec / 1'000'000;
  if (now_ms - checked_at_ms < kCheckEveryMs) return;
  checked_at_ms = now_ms;
  const Job& job = *current_job;
  const JobScope checking(nullptr);
  ThrowIfError(job.Check());
}

}  // namespace nanoate
