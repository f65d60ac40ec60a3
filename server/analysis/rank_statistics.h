// Whether some dies are worse than chance would have them, whatever the distribution of their
// values.
//
// Values are replaced by scores of their ranks, less the means of the groups whose differences do
// not count. If a set of n dies is like the others, its sum is that of n random draws, and
// Chernoff's bound, from the draws' own distribution, limits the chance of a sum so low.
#pragma once

#include <cstddef>
#include <vector>

namespace nanoate {

// From 0 to 1. Equal values share their mean rank.
std::vector<double> Ranks(const std::vector<double>& values);

// What normal values with the same ranks would be. The extremes count for more than in plain ranks,
// so a few very bad dies show.
std::vector<double> NormalScores(const std::vector<double>& values);

// `groups` has a number for each value, counted from 0.
void SubtractGroupMeans(const std::vector<size_t>& groups, std::vector<double>& values);

class LowSumBound {
 public:
  // Their mean must be 0.
  explicit LowSumBound(const std::vector<double>& residuals);

  // At least the chance that so many draws add up to `sum` or less.
  double Chance(double draws, double sum) const;

 private:
  std::vector<double> slopes_;
  std::vector<double> log_means_;  // Of exp(-slope * residual).
};

// The chance that values without a trend correlate so strongly with their order, up or down. It
// takes them to be about normal, and needs three.
double ChanceOfTrend(const std::vector<double>& values);

// At least the chance of so many hits or more.
double ChanceOfHits(double trials, double hits, double rate);

}  // namespace nanoate
