// Chooses the scale of a group of weights, which is the weight that one siemens stands for. A small
// scale clips the large weights. A large one magnifies the cells' flaws and the noise of writing.
#pragma once

#include "absl/types/span.h"
#include "server/mapping/network/conductances.h"

namespace nanoate::neural {

// A weight, and the cells that are to hold it.
struct PairedWeight {
  float weight = 0;
  CellPair cells;
};

// The scale at which a typical pair just holds a weight of this size. It is always above 0.
double PlainScale(double largest_weight, const Conductances& conductances);

// The sum of the squared errors of the weights as the cells will hold them.
double SquaredError(absl::Span<const PairedWeight> weights, double scale,
                    const Conductances& conductances);

// What the noise of writing is expected to add to that sum.
double SquaredNoise(absl::Span<const PairedWeight> weights, double scale,
                    const Conductances& conductances);

// The scale with the least squared error and noise together.
double BestScale(absl::Span<const PairedWeight> weights, const Conductances& conductances);

// Whether an error is no more than that of rounding the targets to floats.
inline bool IsOnlyRounding(double squared_error, double squared_weights) {
  return squared_error <= 1e-10 * squared_weights;
}

}  // namespace nanoate::neural
