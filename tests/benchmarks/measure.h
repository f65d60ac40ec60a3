// Each benchmark runs its subject and its baseline itself, and reports their ratio as a counter.
#pragma once

#include <benchmark/benchmark.h>

#include <algorithm>
#include <chrono>
#include <limits>

#include "tests/support/basics.h"

namespace nanoate {

// The least wall time of some runs, in seconds.
template <typename Work>
double Seconds(const Work& work, int runs = 1) {
  double best = std::numeric_limits<double>::infinity();
  for (int i = 0; i < runs; ++i) {
    const auto start = std::chrono::steady_clock::now();
    work();
    best = std::min(
        best, std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  }
  return best;
}

// Defines a benchmark whose body runs once and fills in `counters`.
#define MEASUREMENT(name, needs_shared)                                              \
  void name##Body(benchmark::UserCounters& counters);                                \
  void name(benchmark::State& state) {                                               \
    if ((needs_shared) && !HasShared()) state.SkipWithError("needs NANOATE_SHARED"); \
    while (state.KeepRunning()) name##Body(state.counters);                          \
  }                                                                                  \
  BENCHMARK(name)->Iterations(1)->Unit(benchmark::kSecond);                          \
  void name##Body(benchmark::UserCounters& counters)

}  // namespace nanoate
