// How long an epoch should be, and how large a group.
//
// With epochs of L cycles of work and R of reprogramming, groups of N, and a fault every P cycles,
// the share of the time that is lost is about R / (L + R) + N (L + R) / P: a fault costs N epochs,
// those rolled back and the diagnosis. That is least where L + R is the root of R P / N.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace nanoate {

// The share of the time that scans may cost, and with `adapt_group_size` all losses together.
inline constexpr double kAcceptedLoss = 0.05;

// An epoch also lasts as long as its tests.
inline uint32_t BestEpochCycles(double reprogram_cycles, double fault_period, int group_size) {
  constexpr double kLongestEpoch = 100'000;  // Its outputs wait in the tester.
  return static_cast<uint32_t>(
      std::clamp(std::sqrt(reprogram_cycles * fault_period / group_size) - reprogram_cycles, 1.0,
                 kLongestEpoch));
}

// Small groups lose less, but take more spare blocks. This is the largest whose loss is accepted.
inline int BestGroupSize(double reprogram_cycles, double fault_period, double test_cycles,
                         int largest) {
  int size = largest;
  for (; size > 3; --size) {
    const double epoch =
        std::max<double>(test_cycles, BestEpochCycles(reprogram_cycles, fault_period, size)) +
        reprogram_cycles;
    if (reprogram_cycles / epoch + size * epoch / fault_period <= kAcceptedLoss) break;
  }
  return size;
}

}  // namespace nanoate
