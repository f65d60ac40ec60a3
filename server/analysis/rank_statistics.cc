#include "server/analysis/rank_statistics.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

namespace nanoate {

std::vector<double> Ranks(const std::vector<double>& values) {
  std::vector<double> sorted = values;
  std::ranges::sort(sorted);
  std::vector<double> ranks;
  for (const double value : values) {
    const auto [first, end] = std::equal_range(sorted.begin(), sorted.end(), value);
    ranks.push_back(((first - sorted.begin()) + (end - sorted.begin())) / (2.0 * values.size()));
  }
  return ranks;
}

// Tukey's lambda distribution, with the lambda that comes closest to the normal one.
std::vector<double> NormalScores(const std::vector<double>& values) {
  constexpr double kLambda = 0.14;
  constexpr double kScale = 4.91;
  std::vector<double> scores = Ranks(values);
  for (double& score : scores)
    score = kScale * (std::pow(score, kLambda) - std::pow(1 - score, kLambda));
  return scores;
}

void SubtractGroupMeans(const std::vector<size_t>& groups, std::vector<double>& values) {
  if (values.empty()) return;
  std::vector<double> sums(std::ranges::max(groups) + 1);
  std::vector<double> counts(sums.size());
  for (size_t i = 0; i < values.size(); ++i) {
    sums[groups[i]] += values[i];
    ++counts[groups[i]];
  }
  for (size_t i = 0; i < values.size(); ++i) values[i] -= sums[groups[i]] / counts[groups[i]];
}

// Every slope gives a true bound, so a coarse choice of them only loosens it.
LowSumBound::LowSumBound(const std::vector<double>& residuals) {
  constexpr int kSlopes = 44;  // From 0.01 to about 150.
  for (int i = 0; i < kSlopes && !residuals.empty(); ++i) {
    const double slope = slopes_.emplace_back(0.01 * std::pow(1.25, i));
    double sum = 0;
    for (const double residual : residuals) sum += std::exp(-slope * residual);
    log_means_.push_back(std::log(sum / residuals.size()));
  }
}

double LowSumBound::Chance(double draws, double sum) const {
  double exponent = 0;
  for (size_t i = 0; i < slopes_.size(); ++i)
    exponent = std::min(exponent, draws * log_means_[i] + slopes_[i] * sum);
  return std::exp(exponent);
}

// Without a trend, the correlation is the sine of an angle with the density cos^(n - 3).
double ChanceOfTrend(const std::vector<double>& values) {
  const double n = values.size();
  const double mean = std::accumulate(values.begin(), values.end(), 0.0) / n;
  double products = 0;
  double squares = 0;
  for (size_t i = 0; i < values.size(); ++i) {
    products += (i - (n - 1) / 2) * (values[i] - mean);
    squares += (values[i] - mean) * (values[i] - mean);
  }
  if (squares < 1e-18) return 1;
  const double angle =
      std::asin(std::min(1.0, std::abs(products) / std::sqrt(squares * n * (n * n - 1) / 12)));
  const auto weight_from = [&](double from) {
    constexpr int kSteps = 1000;
    const double step = (std::numbers::pi / 2 - from) / kSteps;
    double sum = 0;
    for (int i = 0; i < kSteps; ++i) sum += std::pow(std::cos(from + (i + 0.5) * step), n - 3);
    return sum * step;
  };
  return weight_from(angle) / weight_from(0);
}

double ChanceOfHits(double trials, double hits, double rate) {
  const double share = hits / trials;
  if (!(share > rate)) return 1;
  const double of_misses = share < 1 ? (1 - share) * std::log((1 - share) / (1 - rate)) : 0;
  return std::exp(-trials * (share * std::log(share / rate) + of_misses));
}

}  // namespace nanoate
