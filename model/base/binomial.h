#pragma once

#include <cmath>

namespace nanoate {

inline double LogFactorial(double n) {
  int sign = 0;
  return lgamma_r(n + 1, &sign);  // std::lgamma writes to a global.
}

// The chance of exactly `hits` in `trials`.
inline double Binomial(int trials, int hits, double chance) {
  if (hits < 0 || hits > trials) return 0;
  if (chance <= 0 || chance >= 1) return hits == (chance <= 0 ? 0 : trials);
  return std::exp(LogFactorial(trials) - LogFactorial(hits) - LogFactorial(trials - hits) +
                  hits * std::log(chance) + (trials - hits) * std::log1p(-chance));
}

// The chance of `hits` or more.
inline double BinomialTail(int trials, int hits, double chance) {
  double sum = 0;
  for (int i = hits; i <= trials; ++i) sum += Binomial(trials, i, chance);
  return std::fmin(sum, 1);
}

}  // namespace nanoate
