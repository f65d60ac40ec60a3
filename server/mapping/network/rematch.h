// The step that a tile's search repeats: give each line of weights the line of cells that suits it,
// while all else stays as it is.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "server/mapping/matrix/line_search.h"

namespace nanoate::neural {

// Equally long lines of intervals: either what some cells reach, or what they would have to reach.
class IntervalLines {
 public:
  // `interval(line, at)` gives each entry.
  template <typename Interval>
  IntervalLines(size_t lines, size_t length, const Interval& interval)
      : blocks_of_line_((length + kLanes - 1) / kLanes), blocks_(lines * blocks_of_line_) {
    for (size_t line = 0; line < lines; ++line) {
      for (size_t at = 0; at < length; ++at) {
        const Reach reach = interval(line, at);
        Block& block = blocks_[line * blocks_of_line_ + at / kLanes];
        block.low[at % kLanes] = reach.low;
        block.high[at % kLanes] = reach.high;
        block.doubt[at % kLanes] = reach.doubt;
      }
    }
  }

  // The sum of the squared gaps between the intervals of two lines. A gap includes both doubts.
  double SquaredGaps(size_t line, const IntervalLines& other, size_t other_line) const;

 private:
  // SquaredGaps takes most of a search's time, so it works on several floats at once.
  static constexpr size_t kLanes = 4;
  using Lanes = float __attribute__((vector_size(16)));
  struct Block {
    Lanes low;
    Lanes high;
    Lanes doubt;
  };

  size_t blocks_of_line_;
  std::vector<Block> blocks_;  // Padded with zeros, which leave no gap.
};

// Item i now has place i, and the places after the last item's are spare. Returns the places in a
// new order of the same form, whose sum of `cost(item, place)` is no higher. The sum is the least
// possible for up to 256 items; more are matched in groups, so that the time stays linear. `cost`
// may be called from several threads at once.
std::vector<uint32_t> Rematch(size_t items, size_t places,
                              const std::function<double(size_t, size_t)>& cost);

}  // namespace nanoate::neural
