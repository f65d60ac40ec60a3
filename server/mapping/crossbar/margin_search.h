#pragma once

#include <cstdint>
#include <map>
#include <optional>

#include "model/base/job.h"
#include "server/mapping/crossbar/array_logic.h"

namespace nanoate {

struct RearrangedArray {
  // Its signals still name the output lines of other arrays as they were before.
  ArrayLogic logic;
  std::map<uint32_t, uint32_t> new_output_line;  // By the old one.
};

// Lays `cover` out on the array so that the least read margin is high, and holds the spare product
// lines at 0. The cover is over the signals and output lines of `start`, and `rows` has a row for
// each of its terms to begin on. Effort is counted in `steps`, each of which looks at about one
// cell, so the result is the same on every run. Returns nothing if it finds no layout that relies
// on proven cells alone.
std::optional<RearrangedArray> SearchForMargin(const ArrayLogic& start, const Cover& cover,
                                               const std::vector<size_t>& rows,
                                               const ArrayCells& cells, int64_t steps,
                                               const Job& job);

}  // namespace nanoate
