#include "server/checks/statistics.h"

#include <algorithm>
#include <cmath>

#include "model/base/binomial.h"

namespace nanoate {
namespace {

// A bad part passes if any one of about so many readings is decided wrongly.
constexpr double kReadingsOfPart = 30;

}  // namespace

// This lies above the exact Poisson limit for every count. At 0 it is the "rule of three".
double UpperCount(double seen) { return seen + 2 * std::sqrt(seen) + 3; }

double UpperRate(double misreads, double readings) {
  return std::min(0.5, UpperCount(misreads) / std::max(readings, 1.0));
}

bool Exceeds(double count, double expected) {
  constexpr double kDeviations = 4;
  constexpr double kForSmallCounts = 0.7;
  return count > expected + kDeviations * std::sqrt(expected) + kForSmallCounts;
}

// A wrong value leads by `margin` at some time with at most the odds to that power: the gambler's
// ruin. So the bound holds whenever the reading stops.
double EscapesAt(double rate, int margin) {
  double bound = kReadingsOfPart;
  for (int i = 0; i < margin; ++i) bound *= rate / (1 - rate);
  return std::min(bound, 1.0);
}

double RateAllowed(double escapes, int margin) {
  const double odds = std::pow(escapes / kReadingsOfPart, 1.0 / margin);
  return odds / (1 + odds);
}

// Every two reads beyond the margin make up for one misread.
int ReadsToDecide(int margin, double rate, double undecided) {
  constexpr int kMostMisreads = 10;
  int misreads = 0;
  while (misreads < kMostMisreads &&
         BinomialTail(margin + 2 * misreads, misreads + 1, rate) > undecided)
    ++misreads;
  return margin + 2 * misreads;
}

double ChanceOfHoldingStill(int margin) { return std::ldexp(1, 1 - margin); }

double WaysToChoose(int n, int k) {
  double ways = 1;
  for (int i = 0; i < k; ++i) ways = ways * (n - i) / (i + 1);
  return ways;
}

}  // namespace nanoate
