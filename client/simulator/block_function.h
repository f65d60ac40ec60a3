// What a programmed PLA block computes, with its faults.
#pragma once

#include <algorithm>
#include <map>
#include <vector>

#include "absl/types/span.h"
#include "model/pla/block.h"
#include "model/pla/fault_csv.h"

namespace nanoate {

// The product lines that reach an output.
struct LiveRows {
  LiveRows() = default;
  LiveRows(const BlockDefects& faults, const BlockProgram& program,
           absl::Span<const LineFault> of_lines = {});

  LineSet Evaluate(const LineSet& high_inputs) const {
    if (!line_faults.empty()) return WithLineFaults(high_inputs);
    LineSet high;
    for (const auto& [inputs, outputs] : rows) {
      if (inputs.Within(high_inputs)) high |= outputs;
    }
    return high;
  }

  LineSet WithLineFaults(const LineSet& high_inputs) const;

  std::vector<std::pair<LineSet, LineSet>> rows;  // With line faults, all of them.
  std::vector<LineFault> line_faults;
  size_t inputs_of_block = 0;
  size_t outputs_of_block = 0;
};

// Applies the faults of one kind of line to the levels that those would else have. `fixed(level)`
// and `joined(levels, ors)` make a level of the caller's type.
//
// Lines that are bridged, directly or not, get the AND of their levels; or the OR, if all their
// bridges are OR bridges. A stuck line takes part with its fixed level, and keeps that.
template <typename Level, typename Fixed, typename Joined>
void ApplyLineFaults(absl::Span<const LineFault> faults, LineFault::Lines lines,
                     std::vector<Level>& levels, const Fixed& fixed, const Joined& joined) {
  const auto stick = [&] {
    for (const LineFault& fault : faults) {
      if (fault.lines == lines &&
          (fault.kind == LineFault::kStuck0 || fault.kind == LineFault::kStuck1))
        levels[fault.line] = fixed(fault.kind == LineFault::kStuck1);
    }
  };
  stick();
  std::map<int, bool> ors_to_next;
  for (const LineFault& fault : faults) {
    if (fault.lines == lines && fault.is_bridge())
      ors_to_next.try_emplace(fault.line, true).first->second &= fault.kind == LineFault::kBridgeOr;
  }
  for (auto bridge = ors_to_next.begin(); bridge != ors_to_next.end();) {
    const int first = bridge->first;
    int last = first;
    bool ors = true;
    for (; bridge != ors_to_next.end() && bridge->first == last; ++bridge, ++last)
      ors &= bridge->second;
    const Level level =
        joined(std::vector<Level>(levels.begin() + first, levels.begin() + last + 1), ors);
    std::fill(levels.begin() + first, levels.begin() + last + 1, level);
  }
  stick();
}

// What an input line carries. Value 0 is the constant 0.
struct Tap {
  size_t value = 0;
  bool inverted = false;
};

// Whether two blocks agree on the given output lines for all values of the signals on their inputs.
bool SameFunction(const LiveRows& a, const LiveRows& b, const std::vector<Tap>& inputs,
                  const std::vector<uint32_t>& outputs);

}  // namespace nanoate
