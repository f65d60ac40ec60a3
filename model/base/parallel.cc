#include "model/base/parallel.h"

#include <oneapi/tbb/parallel_for.h>
#include <oneapi/tbb/task_arena.h>

#include "model/base/abandon.h"
#include "model/base/bits.h"

namespace nanoate {

void ParallelRanges(size_t count, size_t grain, const std::function<void(size_t, size_t)>& work) {
  StopIfAbandoned();
  if (count <= grain) return work(0, count);
  const Job* job = JobScope::Current();
  // Isolated: a thread that waits here may hold a lock, and must not pick up unrelated work.
  tbb::this_task_arena::isolate([&] {
    tbb::parallel_for(size_t{0}, CeilDiv(count, grain), [&](size_t i) {
      const JobScope scope(job);
      StopIfAbandoned();
      work(i * grain, std::min(count, (i + 1) * grain));
    });
  });
}

void WithThreads(int threads, const std::function<void()>& work) {
  tbb::task_arena(threads).execute(work);
}

}  // namespace nanoate
