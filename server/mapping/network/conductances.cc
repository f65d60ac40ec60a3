#include "server/mapping/network/conductances.h"

#include <algorithm>
#include <cmath>
#include <functional>

#include "model/base/random.h"

namespace nanoate::neural {

Conductances::Conductances(const CellModel& cells, v1::ConductanceWindow window,
                           uint32_t level_count)
    : cells_(cells),
      layout_(cells.layout()),
      within_limits_(window == v1::CONDUCTANCE_WINDOW_LIMITS),
      off_limit_(static_cast<float>(1 / cells.crossbar().off_ohms())),
      on_limit_(static_cast<float>(1 / cells.crossbar().on_ohms())) {
  const double of_limits = 1 / cells.crossbar().on_ohms() - 1 / cells.crossbar().off_ohms();
  span_ =
      within_limits_ ? of_limits : std::max(of_limits, cells.typical_on() - cells.typical_off());
  if (level_count > 0) ChooseLevels(level_count);
}

Reach Conductances::InWindow(size_t address) const {
  const CellRange& range = cells_[address];
  if (!within_limits_) return {range.low, range.high, range.doubt};
  return {std::clamp(off_limit_, range.low, range.high),
          std::clamp(on_limit_, range.low, range.high), range.doubt};
}

void Conductances::ChooseLevels(uint32_t count) {
  // One working cell in so many may miss the lowest level, and as many the highest.
  constexpr size_t kOneMissIn = 50;
  constexpr size_t kSamples = size_t{1} << 18;
  std::vector<float> lows;
  std::vector<float> highs;
  Random random(1);
  const size_t cells = layout_.cells();
  for (size_t i = 0; i < std::min(cells, kSamples); ++i) {
    const Reach cell = InWindow(cells <= kSamples ? i : random.Below(cells));
    if (cell.doubt > 0 || cell.low > off_limit_ || cell.high < on_limit_) continue;
    lows.push_back(cell.low);
    highs.push_back(cell.high);
  }
  double lowest = off_limit_;
  double highest = on_limit_;
  if (!lows.empty()) {
    const size_t misses = lows.size() / kOneMissIn;
    std::nth_element(lows.begin(), lows.begin() + misses, lows.end(), std::greater<>());
    std::nth_element(highs.begin(), highs.begin() + misses, highs.end());
    lowest = lows[misses];
    highest = highs[misses];
  }
  // The limits differ, but may be so close that they are the same float.
  if (highest > lowest) span_ = highest - lowest;
  step_ = span_ / (count - 1);
  for (uint32_t level = 0; level + 1 < count; ++level)
    levels_.push_back(static_cast<float>(lowest + level * step_));
  levels_.push_back(highest);
}

Reach Conductances::Of(size_t address) const {
  const Reach cell = InWindow(address);
  if (levels_.empty()) return cell;
  const auto first = std::lower_bound(levels_.begin(), levels_.end(), double{cell.low});
  const auto last = std::upper_bound(first, levels_.end(), double{cell.high});
  if (first != last) return {static_cast<float>(*first), static_cast<float>(last[-1]), cell.doubt};
  // A cell that reaches no level gets one target of its own, and its partner makes up for that.
  const float own = std::clamp(static_cast<float>(levels_.front()), cell.low, cell.high);
  return {own, own, cell.doubt};
}

float Conductances::NearestTarget(const Reach& cell, double siemens) const {
  if (!levels_.empty()) {
    const double level =
        std::clamp<double>((siemens - levels_.front()) / step_, 0, levels_.size() - 1);
    siemens = levels_[std::lround(level)];
  }
  return static_cast<float>(std::clamp<double>(siemens, cell.low, cell.high));
}

PairTargets Conductances::Hold(const CellPair& pair, double difference) const {
  // The subtracted cell rises only as far as it must while the added one is at its lowest. The
  // added cell then makes up the difference.
  PairTargets targets;
  targets.subtracted = NearestTarget(pair.subtracted, pair.added.low - difference);
  targets.added = NearestTarget(pair.added, targets.subtracted + difference);
  targets.error = std::abs(double{targets.added} - targets.subtracted - difference) +
                  pair.added.doubt + pair.subtracted.doubt;
  return targets;
}

}  // namespace nanoate::neural
