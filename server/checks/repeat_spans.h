#pragma once

#include <cstddef>
#include <optional>
#include <vector>

namespace nanoate {

// Two answers to one step of stored patterns, and how they differ. Places count the steps that a
// round plays, from 1; place 0 stands for an earlier round.
struct RepeatSpan {
  size_t from = 0;
  size_t to = 0;
  size_t readings = 0;
  size_t mismatches = 0;
  // The mean mismatches of the same step's other spans, if it has any.
  std::optional<double> usual;
};

// Noise spreads over all spans, whereas a chip that has changed shows only in the spans that
// contain the moment of the change. Returns the place after which that fits best, or nothing if
// noise explains the mismatches as well.
std::optional<size_t> FindChipChange(const std::vector<RepeatSpan>& spans);

}  // namespace nanoate
