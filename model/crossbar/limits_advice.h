#pragma once

#include "model/crossbar/readings.h"

namespace nanoate {

// How the fabric's limits suit a chip's readings. A cell is *lost* if it fails in either state.
struct LimitsAdvice {
  uint64_t cells = 0;     // That have a reading.
  uint64_t marginal = 0;  // In either state.
  uint64_t lost = 0;
  // The limits that lose fewest cells among those with the fabric's ratio. The gap between the
  // limits is the user's margin, so closing it is not advice.
  double best_on_ohms = 0;
  double best_off_ohms = 0;
  uint64_t lost_at_best = 0;
};

// `on` and `off` have the readings of the cells that were meant to be so.
LimitsAdvice AdviseLimits(const v1::Crossbar& crossbar, const Readings& on, const Readings& off);

}  // namespace nanoate
