#include "server/verify/level_plan.h"

#include <algorithm>
#include <cmath>

#include "model/crossbar/held_values.h"

namespace nanoate {
namespace {

// These are shares of the range. docs/testers.md states the tolerance.
constexpr double kDefaultTolerance = 0.01;
constexpr double kRoundingOfTargets = 1e-5;
// Targets that are closer than this lie side by side by chance, and are not meant as levels.
constexpr double kClosestFoundLevels = 1.0 / 256;

// Half of the space between two levels is left as a guard band.
constexpr double kToleranceInSpacings = 0.25;
constexpr size_t kMostFoundLevels = 64;

// Infinite for fewer than two levels.
double SmallestSpacing(const std::vector<double>& levels) {
  double spacing = HUGE_VAL;
  for (size_t i = 1; i < levels.size(); ++i) spacing = std::min(spacing, levels[i] - levels[i - 1]);
  return spacing;
}

// The distinct ones of the sorted targets, if they are few and most of them recur.
std::vector<double> LevelsAmong(const std::vector<double>& targets, double range) {
  std::vector<double> levels;
  for (const double target : targets) {
    if (levels.empty() || target - levels.back() > kRoundingOfTargets * range)
      levels.push_back(target);
    if (levels.size() > kMostFoundLevels) return {};
  }
  if (levels.size() < 2 || targets.size() < 2 * levels.size() ||
      SmallestSpacing(levels) < kClosestFoundLevels * range)
    return {};
  return levels;
}

}  // namespace

bool IsProvenCell(const DefectMap& defects, size_t address) {
  const CellLayout layout(defects.fabric.crossbar());
  return IsReliedOn(defects.cell(layout.Site(address, true))) &&
         IsReliedOn(defects.cell(layout.Site(address, false)));
}

LevelPlan::LevelPlan(const TrialSetting& setting)
    : levels_(LevelsOf(setting.configuration)), levels_were_asked_(!levels_.empty()) {
  // A faulty cell, and the partner that makes up for it, have targets of their own. Only the other
  // targets show the range and the levels that the mapping uses.
  std::vector<double> all;
  std::vector<double> sound;
  ForEachHeldValue(setting.configuration, [&](const HeldValue& value) {
    const size_t first = all.size();
    all.push_back(value.added.siemens);
    if (value.subtracted) all.push_back(value.subtracted->siemens);
    if (IsProvenCell(setting.defects, value.added.address) &&
        (!value.subtracted || IsProvenCell(setting.defects, value.subtracted->address))) {
      for (size_t i = first; i < all.size(); ++i) sound.push_back(all[i]);
    }
  });
  std::ranges::sort(all);
  std::ranges::sort(sound);

  const std::vector<double>& used = levels_were_asked_ ? levels_ : sound;
  if (setting.configuration.has_network() && !used.empty()) range_ = used.back() - used.front();
  const v1::Crossbar& crossbar = setting.configuration.fabric().crossbar();
  if (range_ <= 0) range_ = 1 / crossbar.on_ohms() - 1 / crossbar.off_ohms();

  if (!levels_were_asked_) levels_ = LevelsAmong(sound, range_);
  tolerance_ =
      setting.writing.tolerance > 0
          ? setting.writing.tolerance * range_
          : std::min(kDefaultTolerance * range_, kToleranceInSpacings * SmallestSpacing(levels_));

  // A group spans at most the tolerance, so its window keeps at least half of the full width.
  for (const double target : all) {
    if (groups_.empty() || target - groups_.back().least > tolerance_)
      groups_.push_back({target, target});
    groups_.back().most = target;
  }
}

double LevelPlan::rounding() const { return kRoundingOfTargets * range_; }

size_t LevelPlan::NearestLevel(double siemens) const {
  const size_t above = std::ranges::lower_bound(levels_, siemens) - levels_.begin();
  if (above == 0) return 0;
  if (above == levels_.size()) return above - 1;
  return siemens - levels_[above - 1] < levels_[above] - siemens ? above - 1 : above;
}

std::optional<size_t> LevelPlan::LevelOfTarget(double target) const {
  if (levels_.empty()) return std::nullopt;
  const size_t level = NearestLevel(target);
  if (std::abs(levels_[level] - target) > rounding()) return std::nullopt;
  return level;
}

OhmsWindow LevelPlan::WindowOf(double target) const {
  const Group& group = *std::ranges::lower_bound(groups_, target, {}, &Group::most);
  // An infinite resistance would tell the bench to turn the cell off, whatever its level.
  const double least = std::max(group.most - tolerance_, tolerance_ / 1000);
  return {1 / (group.least + tolerance_), 1 / least};
}

}  // namespace nanoate
