#include "server/mapping/crossbar/output_cost.h"

#include <algorithm>
#include <utility>

namespace nanoate {

SearchedSets::SearchedSets(std::vector<TermSet> all, size_t terms)
    : sets(std::move(all)), with_term(terms) {
  for (uint32_t set = 0; set < sets.size(); ++set) {
    for (const uint32_t t : sets[set]) with_term[t].push_back(set);
  }
}

OutputCost::OutputCost(const SearchedSets& sets, const std::vector<bool>& feeds)
    : sets_(&sets), sums_(sets.sets.size()), costs_(sets.sets.size()) {
  for (const TermSet& set : sets.sets)
    on_.push_back(std::ranges::any_of(set, [&](uint32_t t) -> bool { return feeds[t]; }));
}

double OutputCost::CostOfSet(size_t set, double sum) const {
  // The limits keep the product of two costs within the range of a double.
  const double limited = std::clamp(sum, 1e-4, 1e4);
  return MarginCost(on_[set] ? 1 / limited : limited);
}

void OutputCost::AddUp() {
  totals_ = {};
  std::array<double, 2> most{};
  for (size_t set = 0; set < costs_.size(); ++set) {
    const size_t side = on_[set];
    totals_[side] += costs_[set];
    if (costs_[set] <= most[side]) continue;
    most[side] = costs_[set];
    worst_[side] = set;
  }
}

template <typename Visit>
void OutputCost::ForEachChanged(const Change& change, const Visit& visit) const {
  static const std::vector<uint32_t> kNoSets;
  const auto sets_of = [&](const NewCell& cell) -> const std::vector<uint32_t>& {
    return cell.term < 0 ? kNoSets : sets_->with_term[cell.term];
  };
  const auto rise_of = [&](const NewCell& cell) {
    return cell.term < 0 ? 0.0 : cell.conductance - cells_[cell.term];
  };
  const std::vector<uint32_t>& first = sets_of(change[0]);
  const std::vector<uint32_t>& second = sets_of(change[1]);
  const double first_rise = rise_of(change[0]);
  const double second_rise = rise_of(change[1]);
  for (size_t i = 0, j = 0; i < first.size() || j < second.size();) {
    const uint32_t a = i < first.size() ? first[i] : UINT32_MAX;
    const uint32_t b = j < second.size() ? second[j] : UINT32_MAX;
    const uint32_t set = std::min(a, b);
    visit(set, sums_[set] + (a == set ? first_rise : 0.0) + (b == set ? second_rise : 0.0));
    i += a == set;
    j += b == set;
  }
}

void OutputCost::SetCells(std::vector<double> cells) {
  cells_ = std::move(cells);
  for (size_t set = 0; set < sums_.size(); ++set) {
    sums_[set] = 0;
    for (const uint32_t t : sets_->sets[set]) sums_[set] += cells_[t];
    costs_[set] = CostOfSet(set, sums_[set]);
  }
  AddUp();
}

void OutputCost::Apply(const Change& change) {
  ForEachChanged(change, [&](size_t set, double sum) {
    sums_[set] = sum;
    costs_[set] = CostOfSet(set, sum);
  });
  for (const NewCell& cell : change) {
    if (cell.term >= 0) cells_[cell.term] = cell.conductance;
  }
  AddUp();
}

double OutputCost::CostAfter(const Change& change) const {
  std::array<double, 2> totals = totals_;
  ForEachChanged(change, [&](size_t set, double sum) {
    totals[on_[set]] += CostOfSet(set, sum) - costs_[set];
  });
  // Rounding can leave a total below 0 when its largest part is taken away.
  return weight_ * std::max(totals[0], 0.0) * std::max(totals[1], 0.0);
}

void OutputCost::Calibrate() {
  if (totals_[0] > 0 && totals_[1] > 0)
    weight_ = (costs_[worst_[0]] / totals_[0]) * (costs_[worst_[1]] / totals_[1]);
}

}  // namespace nanoate
