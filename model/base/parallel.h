#pragma once

#include <cstddef>
#include <functional>

namespace nanoate {

// Calls `work(begin, end)` on ranges that together make up [0, count), on all cores. Ranges start
// at multiples of `grain`. A single range runs on the calling thread.
void ParallelRanges(size_t count, size_t grain, const std::function<void(size_t, size_t)>& work);

// Calls `work(i)` for each i in [0, count), `grain` of them at a time.
template <typename Work>
void ParallelFor(size_t count, size_t grain, const Work& work) {
  ParallelRanges(count, grain, [&](size_t begin, size_t end) {
    for (size_t i = begin; i < end; ++i) work(i);
  });
}

// Runs `work` with the functions above held to so many threads.
void WithThreads(int threads, const std::function<void()>& work);

}  // namespace nanoate
