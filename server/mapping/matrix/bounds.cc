#include "server/mapping/matrix/bounds.h"

#include <cmath>
#include <limits>

namespace nanoate {
namespace {

// Each kind takes four bytes for each value, so a large problem gets fewer of them.
constexpr size_t kBytesOfCostTables = size_t{512} << 20;
constexpr size_t kLeastKindsOfSort = 4;
constexpr size_t kMostKindsOfSort = 24;

}  // namespace

BoundKinds::BoundKinds(const LineProblem& problem)
    : kinds_of_sort_(std::clamp(kBytesOfCostTables / (8 * problem.values.size()), kLeastKindsOfSort,
                                kMostKindsOfSort)),
      kinds_(2 * kinds_of_sort_) {
  const auto [lowest, highest] = std::ranges::minmax(problem.values);
  lowest_value_ = lowest;
  highest_value_ = highest;
  for (const Reach& place : problem.places) {
    deepest_floor_ = std::max(deepest_floor_, DepthOf(place, true));
    deepest_ceiling_ = std::max(deepest_ceiling_, DepthOf(place, false));
  }
  std::vector<double> depths(kinds_.size());
  std::vector<size_t> counts(kinds_.size());
  for (const Reach& place : problem.places) {
    for (const bool is_floor : {true, false}) {
      const std::optional<uint8_t> kind = KindOf(place, is_floor);
      if (!kind) continue;
      depths[*kind] += DepthOf(place, is_floor);
      ++counts[*kind];
    }
  }
  for (size_t kind = 0; kind < kinds_.size(); ++kind) {
    if (counts[kind] == 0) continue;
    const bool is_floor = kind < kinds_of_sort_;
    const auto depth = static_cast<float>(depths[kind] / counts[kind]);
    kinds_[kind] = Bound{is_floor, is_floor ? lowest + depth : highest - depth};
  }
}

// Doubt counts as a floor that is so much higher, and a ceiling that is so much lower.
float BoundKinds::DepthOf(const Reach& place, bool is_floor) const {
  return place.doubt + (is_floor ? place.low - lowest_value_ : highest_value_ - place.high);
}

std::optional<uint8_t> BoundKinds::KindOf(const Reach& place, bool is_floor) const {
  const float depth = DepthOf(place, is_floor);
  if (depth <= 0) return std::nullopt;
  // The root gives finer kinds to the many shallow bounds than to the few deep ones.
  const float share = std::sqrt(depth / (is_floor ? deepest_floor_ : deepest_ceiling_));
  const size_t rank = std::min(kinds_of_sort_ - 1, static_cast<size_t>(share * kinds_of_sort_));
  return static_cast<uint8_t>(is_floor ? rank : kinds_of_sort_ + rank);
}

float BoundKinds::HighestCost() const {
  float highest = std::numeric_limits<float>::min();
  for (const std::optional<Bound>& bound : kinds_) {
    if (bound)
      highest = std::max({highest, bound->CostOf(lowest_value_), bound->CostOf(highest_value_)});
  }
  return highest;
}

}  // namespace nanoate
