// Fails dies that have met their bin's rule but stand out, since those tend to fail early in
// service.
//
// Invariant: both rules look only at the bins that the dies had before either rule, so one outlier
// makes no other, and screening a wafer again after a retest may give a die its bin back.
#include "server/floor/outliers.h"

#include <map>
#include <set>
#include "absl/strings/str_format.h"
#include "model/lot/bins.h"
#include "storage/stores/grading_store.h"
#include "storage/stores/result_store.h"

namespace nanoate {
namespace {

constexpr size_t kDiesForLimits = 20;
constexpr double kSigmasOfLimits = 6;
constexpr double kQuartileRangeInSigmas = 1.35;  // Of a normal distribution.

bool MetItsRule(const v1::DieResult& result) {
  return result.passed() || !result.outlier().empty();
}

class WaferScreen {
 public:
  WaferScreen(const v1::OutlierRules& rules, const std::vector<v1::DieResult>& results)
      : rules_(rules) {
    std::vector<double> shares;
    for (const v1::DieResult& result : results) {
      if (MetItsRule(result)) shares.push_back(UsableShare(result.test()));
      if (!MetItsRule(result) && !result.held()) failed_.insert({result.x(), result.y()});
    }
    if (!rules.part_average() || shares.size() < kDiesForLimits) return;
    std::ranges::sort(shares);
    const auto quartile = [&](size_t number) { return shares[(shares.size() - 1) * number / 4]; };
    // Where most dies are alike to the part, a few parts more make no outlier.
    const double sigma = std::max((quartile(3) - quartile(1)) / kQuartileRangeInSigmas,
                                  1.0 / results[0].test().parts());
    low_ = quartile(2) - kSigmasOfLimits * sigma;
    high_ = quartile(2) + kSigmasOfLimits * sigma;
  }

  // Empty for a die that does not stand out.
  std::string Objection(const v1::DieResult& result) const {
    if (const double share = UsableShare(result.test()); share < low_ || share > high_) {
      return absl::StrFormat(
          "part average: %.2f%% usable, and the wafer's limits are %.2f%% and %.2f%%", 100 * share,
          100 * low_, 100 * high_);
    }
    uint32_t bad = 0;
    for (int i = 0; i < 9; ++i)
      bad += failed_.contains({result.x() + i % 3 - 1, result.y() + i / 3 - 1});
    return rules_.bad_neighbours() > 0 && bad >= rules_.bad_neighbours()
               ? absl::StrCat("bad neighbours: ", bad, " of them have failed")
               : "";
  }

 private:
  const v1::OutlierRules& rules_;
  std::set<std::pair<int, int>> failed_;
  double low_ = 0;
  double high_ = 1;
};

void ScreenWafer(Sql& sql, const v1::Recipe& recipe, int64_t wafer) {
  std::vector<v1::DieResult> results;
  for (Rows rows = sql.Query("SELECT body FROM dies WHERE wafer = ?", wafer); rows.Next();) {
    if (const auto die = rows.Parsed<v1::Die>(0); die.has_result()) results.push_back(die.result());
  }
  const WaferScreen screen(recipe.outliers(), results);
  for (v1::DieResult& result : results) {
    const std::string objection = MetItsRule(result) ? screen.Objection(result) : "";
    if (objection == result.outlier()) continue;
    const uint32_t met = result.passed() ? result.bin() : result.bin_before_outlier();
    const auto rule = std::ranges::find(recipe.bins(), met, &v1::BinRule::bin);
    const bool passes = objection.empty() && rule != recipe.bins().end();
    result.set_outlier(objection);
    result.set_passed(passes);
    result.set_bin(passes ? met : kRejectBin);
    result.set_bin_name(passes ? rule->name() : kRejectName);
    result.set_bin_before_outlier(passes ? 0 : met);
    store::ReplaceResult(sql, result);
  }
}

}  // namespace

void ScreenOutliers(Sql& sql, const v1::Lot& lot, const std::vector<v1::DieResult>& results) {
  if (!lot.recipe().has_outliers()) return;
  std::map<int64_t, std::string> chip_of_wafer;
  for (const v1::DieResult& result : results)
    chip_of_wafer[sql.Integer("SELECT wafer FROM dies WHERE chip = ?", result.chip())] =
        result.chip();
  for (const auto& [wafer, chip] : chip_of_wafer) {
    if (store::SettledWaferOf(sql, chip) != 0) ScreenWafer(sql, lot.recipe(), wafer);
  }
}

}  // namespace nanoate
