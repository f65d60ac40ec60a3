#include "server/mapping/network/scales.h"

#include <algorithm>
#include <cmath>

namespace nanoate::neural {
namespace {

// The standard deviation of a write, as a share of a typical cell's span.
constexpr double kWriteNoise = 0.01;

// A pair usually has one cell that is tuned and one that is simply off. For a weight of 0 both are
// off, so such a weight suffers neither from noise nor from rounding to a level.
double CountTuned(absl::Span<const PairedWeight> weights) {
  return static_cast<double>(std::count_if(
      weights.begin(), weights.end(), [](const PairedWeight& one) { return one.weight != 0; }));
}

// Finds the minimum of a function that first falls and then rises, by golden sections.
template <typename Cost>
double LowestPoint(double from, double to, const Cost& cost) {
  constexpr double kGolden = 0.6180339887498949;
  constexpr int kSections = 20;
  double left = to - kGolden * (to - from);
  double right = from + kGolden * (to - from);
  double at_left = cost(left);
  double at_right = cost(right);
  for (int section = 0; section < kSections; ++section) {
    if (at_left <= at_right) {
      to = right;
      right = left;
      at_right = at_left;
      left = to - kGolden * (to - from);
      at_left = cost(left);
    } else {
      from = left;
      left = right;
      at_left = at_right;
      right = from + kGolden * (to - from);
      at_right = cost(right);
    }
  }
  return at_left <= at_right ? left : right;
}

}  // namespace

double PlainScale(double largest_weight, const Conductances& conductances) {
  // Weights that are all 0 get a scale so small that no flaw of their cells shows.
  constexpr double kNextToNothing = 1e-30;
  return (largest_weight > 0 ? largest_weight : kNextToNothing) / conductances.span();
}

double SquaredError(absl::Span<const PairedWeight> weights, double scale,
                    const Conductances& conductances) {
  double sum = 0;
  for (const PairedWeight& one : weights) {
    const double error = conductances.Hold(one.cells, one.weight / scale).error;
    sum += error * error;
  }
  return sum * scale * scale;
}

double SquaredNoise(absl::Span<const PairedWeight> weights, double scale,
                    const Conductances& conductances) {
  const double noise = kWriteNoise * conductances.span() * scale;
  return CountTuned(weights) * noise * noise;
}

double BestScale(absl::Span<const PairedWeight> weights, const Conductances& conductances) {
  float largest = 0;
  for (const PairedWeight& one : weights) largest = std::max(largest, std::abs(one.weight));
  const double plain = PlainScale(largest, conductances);
  if (largest == 0) return plain;

  // If rounding to a level is taken as more noise, the cost is convex in the scale, and so has one
  // minimum. The search is over the scale's octaves, counted from the plain scale.
  constexpr double kOctaves = 6;
  const double noise = SquaredNoise(weights, 1, conductances);
  const double rounding = CountTuned(weights) * conductances.step() * conductances.step() / 12;
  const double smooth = plain * std::exp2(LowestPoint(-kOctaves, kOctaves, [&](double octaves) {
                          const double scale = plain * std::exp2(octaves);
                          const double inverse = 1 / scale;
                          double sum = noise + rounding;
                          for (const PairedWeight& one : weights) {
                            const double error =
                                one.cells.Difference().ErrorOf(one.weight * inverse);
                            sum += error * error;
                          }
                          return sum * scale * scale;
                        }));
  if (conductances.levels().empty()) return smooth;

  // The true error on levels is jagged, so the scales around that minimum are tried one by one. So
  // is the plain scale, which holds weights exactly if they were trained for these levels.
  constexpr int kTriesOnEachSide = 10;
  constexpr double kOctavesOfTry = 0.06;
  const auto cost_of = [&](double scale) {
    return SquaredError(weights, scale, conductances) + noise * scale * scale;
  };
  double best = plain;
  double least = cost_of(plain);
  for (int i = -kTriesOnEachSide; i <= kTriesOnEachSide; ++i) {
    const double scale = smooth * std::exp2(i * kOctavesOfTry);
    if (const double cost = cost_of(scale); cost < least) {
      least = cost;
      best = scale;
    }
  }
  return best;
}

}  // namespace nanoate::neural
