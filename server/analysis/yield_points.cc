#include "server/analysis/yield_points.h"

#include <algorithm>
#include <numeric>
#include "model/base/text.h"
#include "model/lot/bins.h"

namespace nanoate {
namespace {

// Numbers sort by their value, so that 25 comes before 125. Words follow, and no value comes last.
std::pair<int, double> PlaceOfGroup(const v1::YieldPoint& point) {
  if (double number = 0; ParseNumber(point.group(), number)) return {0, number};
  return {point.group().empty() ? 2 : 1, 0.0};
}

}  // namespace

void AddToPoint(bool first_passed, const v1::DieResult& last, v1::YieldPoint& point) {
  point.set_tested(point.tested() + 1);
  point.set_first_passed(point.first_passed() + first_passed);
  point.set_passed(point.passed() + last.passed());
  if (last.test().parts() == 0) return;
  point.set_with_usable(point.with_usable() + 1);
  point.set_mean_usable(point.mean_usable() +
                        (UsableShare(last.test()) - point.mean_usable()) / point.with_usable());
}

double EndSeconds(const v1::DieResult& result) {
  return result.end_time().seconds() + result.end_time().nanos() / 1e9;
}

size_t WaferTrend::Add(const std::string& lot, const std::string& wafer, const v1::DieResult& first,
                       bool first_passed, const v1::DieResult& last) {
  if (points_.empty() || points_.back().lot() != lot || points_.back().wafer() != wafer) {
    points_.emplace_back().set_lot(lot);
    points_.back().set_wafer(wafer);
    mean_times_.push_back(0);
  }
  AddToPoint(first_passed, last, points_.back());
  mean_times_.back() += (EndSeconds(first) - mean_times_.back()) / points_.back().tested();
  return points_.size() - 1;
}

std::vector<size_t> WaferTrend::ListIn(v1::LotAnalysis& analysis) const {
  std::vector<size_t> order(points_.size());
  std::iota(order.begin(), order.end(), size_t{0});
  std::ranges::stable_sort(order, {}, [&](size_t wafer) { return mean_times_[wafer]; });
  std::vector<size_t> places(order.size());
  for (const size_t wafer : order) {
    places[wafer] = analysis.wafers_size();
    *analysis.add_wafers() = points_[wafer];
  }
  return places;
}

void YieldGroups::Add(const InsertionHistory& history) {
  const v1::DieResult& last = history.back();
  for (const auto& entry : last.meta()) keys_seen_.insert(entry.first);
  const auto found = last.meta().find(key_);
  const std::string value = found == last.meta().end() ? std::string() : found->second;
  v1::YieldPoint& point = by_value_[value];
  point.set_group(value);
  AddToPoint(history.front().passed(), last, point);
}

absl::Status YieldGroups::ListIn(v1::LotAnalysis& analysis) const {
  if (keys_seen_.empty())
    return NotFound("no result has the key ", Quote(key_),
                    " or any other; record some with --meta");
  if (!keys_seen_.contains(key_)) {
    const std::vector<std::string> keys(keys_seen_.begin(), keys_seen_.end());
    return NotFound("no result has the key ", Quote(key_), "; they have ", QuotedNames(keys));
  }
  std::vector<v1::YieldPoint> groups;
  for (const auto& entry : by_value_) groups.push_back(entry.second);
  std::ranges::stable_sort(groups, {}, &PlaceOfGroup);
  for (v1::YieldPoint& group : groups) *analysis.add_groups() = std::move(group);
  return absl::OkStatus();
}

std::string QuotedNames(const std::vector<std::string>& names) {
  constexpr size_t kNamesShown = 30;
  std::string text;
  for (size_t i = 0; i < names.size() && i < kNamesShown; ++i)
    absl::StrAppend(&text, i == 0 ? "" : ", ", Quote(names[i]));
  if (names.size() > kNamesShown)
    absl::StrAppend(&text, " and ", Grouped(names.size() - kNamesShown), " more");
  return text;
}

}  // namespace nanoate
