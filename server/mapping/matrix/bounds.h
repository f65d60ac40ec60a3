// A place costs something only for the values that lie below its floor or above its ceiling. The
// search tabulates those costs for each bound, so bounds that are nearly the same are merged here.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <vector>

#include "server/mapping/matrix/line_search.h"

namespace nanoate {

struct Bound {
  float CostOf(float value) const {
    const float excess = std::max(0.0F, is_floor ? at - value : value - at);
    return excess * excess;
  }

  bool is_floor = false;
  float at = 0;
};

// Sorts the floors and the ceilings of a problem's places into a few kinds.
class BoundKinds {
 public:
  explicit BoundKinds(const LineProblem& problem);

  // The mean bound of each kind. No place has a kind whose entry is empty.
  const std::vector<std::optional<Bound>>& kinds() const { return kinds_; }
  // The kind of a place's floor or ceiling; nothing if all the values are within it.
  std::optional<uint8_t> KindOf(const Reach& place, bool is_floor) const;
  // The cost of the dearest value on the dearest kind.
  float HighestCost() const;

 private:
  // How far the bound cuts into the values; 0 or less if it does not.
  float DepthOf(const Reach& place, bool is_floor) const;

  float lowest_value_ = 0;
  float highest_value_ = 0;
  size_t kinds_of_sort_ = 0;  // So many are floors, and as many are ceilings.
  float deepest_floor_ = 0;
  float deepest_ceiling_ = 0;
  std::vector<std::optional<Bound>> kinds_;
};

}  // namespace nanoate
