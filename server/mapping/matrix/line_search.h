#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "model/base/job.h"
#include "model/base/status.h"

namespace nanoate {

// The values that one place can hold. A value costs the square of its error there.
struct Reach {
  double ErrorOf(double value) const {
    return std::abs(value - std::clamp<double>(value, low, high)) + doubt;
  }

  float low = 0;
  float high = 0;
  float doubt = 0;  // An error that every value has there.
};

// Values, to be put on places that are arranged in rows and columns. The search is quickest when
// most places reach nearly all the values.
struct LineProblem {
  size_t rows = 0;  // Of the values.
  size_t cols = 0;
  std::vector<float> values;
  size_t place_rows = 0;  // No fewer.
  size_t place_cols = 0;
  std::vector<Reach> places;  // Row after row.
  // What a squared error counts in each column of the values. If empty, 1 in all.
  std::vector<float> weights_of_cols;
};

// The row and the column of places for each of the values'.
struct LineChoice {
  std::vector<uint32_t> rows;
  std::vector<uint32_t> cols;
};

// Looks for the cheapest choice. `effort` scales the length of the search, which is counted in
// steps.
absl::StatusOr<LineChoice> SearchLines(const LineProblem& problem, double effort, const Job& job);

}  // namespace nanoate
