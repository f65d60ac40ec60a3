// What the search for margin minimises. A line costs its margin to the power of -16, so the sum of
// the costs is ruled by the worst lines, and yet falls when any line that is nearly as bad
// improves.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "server/mapping/crossbar/active_sets.h"

namespace nanoate {

// The cost of a line whose margin is 1 / `ratio`.
inline double MarginCost(double ratio) {
  for (int i = 0; i < 4; ++i) ratio *= ratio;
  return ratio;
}

// The sets of active terms that a search looks at.
struct SearchedSets {
  SearchedSets(std::vector<TermSet> all, size_t terms);

  std::vector<TermSet> sets;
  std::vector<std::vector<uint32_t>> with_term;  // For each term, the sets that have it, in order.
};

// The cost of one output line. It is summed over all pairs of a set in which the line should
// conduct and one in which it should not, so a change of one cell only touches that term's sets.
// Conductances are in units of a typical cell that is on.
class OutputCost {
 public:
  struct NewCell {
    int term = -1;  // Negative for no change.
    double conductance = 0;
  };
  using Change = std::array<NewCell, 2>;

  // `feeds` says for each term whether its cell is on. `sets` must outlive this object.
  OutputCost(const SearchedSets& sets, const std::vector<bool>& feeds);

  // Gives every term a new cell.
  void SetCells(std::vector<double> cells);
  void Apply(const Change& change);

  double cost() const { return weight_ * totals_[0] * totals_[1]; }
  double CostAfter(const Change& change) const;

  // Scales the cost to that of the worst pair alone, so that it compares with a product line's.
  void Calibrate();

  // The terms that are active when the line is weakest, or when it leaks most.
  const TermSet& WorstSet(bool on) const { return sets_->sets[worst_[on]]; }

 private:
  double CostOfSet(size_t set, double sum) const;
  void AddUp();
  // Calls `visit(set, its new sum)` for each set that the change touches.
  template <typename Visit>
  void ForEachChanged(const Change& change, const Visit& visit) const;

  const SearchedSets* sets_;
  std::vector<double> cells_;  // By term.
  std::vector<uint8_t> on_;    // By set: whether the line should conduct.
  std::vector<double> sums_;   // By set.
  std::vector<double> costs_;  // By set.
  // These two have an entry for the sets in which the line is off, and one for the others.
  std::array<double, 2> totals_{};
  std::array<size_t, 2> worst_{};
  double weight_ = 1;
};

}  // namespace nanoate
