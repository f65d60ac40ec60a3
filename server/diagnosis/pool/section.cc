#include "server/diagnosis/pool/section.h"

#include <map>

#include "model/base/binomial.h"

namespace nanoate {

double EstimateDefectRate(absl::Span<const Tiling> tilings, int count_limit) {
  std::map<std::pair<int, int>, double> tally;  // By size and count.
  for (const Tiling& tiling : tilings) {
    for (size_t c = 0; c < tiling.size(); ++c) {
      ++tally[{tiling.circuit(c).size(), std::min<int>(tiling.counts[c], count_limit + 1)}];
    }
  }
  if (tally.empty()) return 0.5;
  // Half a circuit at each side of the limit keeps the estimate off 0 and 1.
  const int largest = tally.rbegin()->first.first;
  tally[{largest, std::min(count_limit, largest - 1)}] += 0.5;
  tally[{largest, 1}] += 0.5;
  const auto log_likelihood = [&](double rate) {
    double sum = 0;
    for (const auto& [kind, circuits] : tally) {
      const auto [size, count] = kind;
      double chance = Binomial(size, count, rate);
      if (count > count_limit) {
        double within = 0;
        for (int i = 0; i < count; ++i) within += Binomial(size, i, rate);
        chance = std::fmax(chance, 1 - within);
      }
      sum += circuits * std::log(chance + 1e-300);
    }
    return sum;
  };
  // On a grid, so that the last bits of the logarithms cannot change a plan.
  double best = 0;
  double best_value = -INFINITY;
  double odds = 1e-6;
  for (int step = 0; step < 900; ++step, odds *= 1.02) {
    const double value = log_likelihood(odds / (1 + odds));
    if (value > best_value + 1e-9) std::tie(best, best_value) = std::pair(odds / (1 + odds), value);
  }
  return best;
}

}  // namespace nanoate
