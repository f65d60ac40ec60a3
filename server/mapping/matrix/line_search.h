#pragma once

#include <functional>
#include <vector>

#include "model/base/job.h"
#include "model/base/status.h"

namespace nanoate {

// Values, to be put on places that are arranged in rows and columns. Some places have a flaw.
struct LineProblem {
  static constexpr uint8_t kFlawless = 0;

  size_t rows = 0;  // Of the values.
  size_t cols = 0;
  std::vector<float> values;
  size_t place_rows = 0;  // No fewer.
  size_t place_cols = 0;
  std::vector<uint8_t> flaws;
  // What it costs to have a value on a place with a flaw.
  std::function<double(uint8_t flaw, float value)> cost;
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
