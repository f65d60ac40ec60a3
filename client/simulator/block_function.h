// What a programmed PLA block computes, with its faults.
#pragma once

#include <vector>

#include "model/pla/block.h"

namespace nanoate {

// The product lines that reach an output.
struct LiveRows {
  LiveRows() = default;
  LiveRows(const BlockDefects& faults, const BlockProgram& program);

  LineSet Evaluate(const LineSet& high_inputs) const {
    LineSet high;
    for (const auto& [inputs, outputs] : rows) {
      if (inputs.Within(high_inputs)) high |= outputs;
    }
    return high;
  }

  std::vector<std::pair<LineSet, LineSet>> rows;
};

// What an input line carries. Value 0 is the constant 0.
struct Tap {
  size_t value = 0;
  bool inverted = false;
};

// Whether two blocks agree on the given output lines for all values of the signals on their inputs.
bool SameFunction(const LiveRows& a, const LiveRows& b, const std::vector<Tap>& inputs,
                  const std::vector<uint32_t>& outputs);

}  // namespace nanoate
