// Fails dies that have met their bin's rule but stand out, since those tend to fail early in
// service.
//
// Invariant: both rules look only at the bins that the dies had before either rule, so one outlier
// makes no other, and screening a wafer again after a retest may give a die its bin back.
#include "server/floor/outliers.h"

#include <cmath>
#include <map>

#include "absl/strings/str_format.h"
#include "model/fabric.h"
#include "model/lot/final_result.h"
#include "model/lot/insertions.h"
#include "storage/stores/chip_store.h"

namespace nanoate {
namespace {

constexpr int64_t kDiesForLimits = 20;
constexpr double kSigmasOfLimits = 6;
constexpr double kQuartileRangeInSigmas = 1.35;  // Of a normal distribution.

// The usable parts between which a die passes part average testing.
struct PartLimits {
  double low = 0;
  double high = 0;
};

PartLimits LimitsOf(const store::Standings& standings, uint64_t parts) {
  const int64_t dies = standings.CountPassing();
  if (dies < kDiesForLimits) return {0, static_cast<double>(parts)};
  const auto quartile = [&](int64_t number) {
    return static_cast<double>(standings.UsableAtRank((dies - 1) * number / 4));
  };
  // Where most dies are alike to the part, a few parts more make no outlier.
  const double sigma = std::max((quartile(3) - quartile(1)) / kQuartileRangeInSigmas, 1.0);
  const double median = quartile(2);
  return {median - kSigmasOfLimits * sigma, median + kSigmasOfLimits * sigma};
}

// An empty objection gives the die the bin back whose rule it had met.
void SetObjection(const std::string& objection, const v1::Recipe& recipe, v1::DieResult& result) {
  const uint32_t met = result.passed() ? result.bin() : result.bin_before_outlier();
  const auto rule = std::ranges::find(recipe.bins(), met, &v1::BinRule::bin);
  if (objection.empty() && rule != recipe.bins().end()) return PassInto(met, rule->name(), result);
  // If the recipe no longer has that bin, the die stays as it is until it has been graded again.
  if (objection.empty()) return;
  Reject(result);
  result.set_outlier(objection);
  result.set_bin_before_outlier(met);
}

}  // namespace

void ScreenOutliers(Sql& sql, int64_t wafer, const std::string& insertion,
                    const std::vector<store::DiePlace>& changed, ResultChanges& changes) {
  const v1::Recipe& recipe = RecipeOf(changes.lot(), insertion);
  const v1::OutlierRules& rules = recipe.outliers();
  const store::Standings standings(sql, wafer, insertion);
  const uint64_t parts = PartCount(store::GetFabric(sql, changes.lot().fabric()).value());

  std::map<std::string, store::Standings::Passing> candidates;
  const auto consider = [&](const std::vector<store::Standings::Passing>& dies) {
    for (const store::Standings::Passing& die : dies) candidates.emplace(die.chip, die);
  };
  PartLimits limits{0, static_cast<double>(parts)};
  if (rules.part_average()) {
    limits = LimitsOf(standings, parts);
    consider(standings.OutliersAndOutside(static_cast<int64_t>(std::ceil(limits.low)),
                                          static_cast<int64_t>(std::floor(limits.high))));
  }
  if (rules.bad_neighbours() > 0) {
    for (const store::DiePlace& place : changed) consider(standings.PassingAround(place));
  }

  for (const auto& [chip, candidate] : candidates) {
    std::string objection;
    if (const auto usable = static_cast<double>(candidate.usable);
        usable < limits.low || usable > limits.high) {
      objection = absl::StrFormat(
          "part average: %.2f%% usable, and the wafer's limits are %.2f%% and %.2f%%",
          100 * usable / parts, 100 * limits.low / parts, 100 * limits.high / parts);
    } else if (rules.bad_neighbours() > 0) {
      const uint32_t bad = standings.CountFailedAround(candidate.place);
      if (bad >= rules.bad_neighbours())
        objection = absl::StrCat("bad neighbours: ", bad, " of them have failed");
    }
    if (objection.empty() && !candidate.outlier) continue;
    store::DieRecord& die = changes.Die(chip);
    v1::DieResult result = *ResultIn(die.die(), insertion);
    if (objection == result.outlier()) continue;
    SetObjection(objection, recipe, result);
    die.Replace(result);
  }
}

}  // namespace nanoate
