// How well the lines of a crossbar can be read. A line senses the sum of the conductances of its
// driven cells. Its read margin is its least sum when it should conduct, over its greatest sum when
// it should not. docs/read-margin.md has the whole model.
#pragma once

#include <algorithm>
#include <limits>
#include <vector>

#include "nanoate/v1/configuration.pb.h"
#include "server/mapping/crossbar/array_logic.h"

namespace nanoate {

// The margin of a line that cannot be misread, such as one that always conducts. JSON has no
// infinity.
inline constexpr double kUnboundedMargin = 1e6;

// The extremes of one line's sum, over all inputs.
struct SensedSums {
  static constexpr double kNever = std::numeric_limits<double>::infinity();

  double Margin() const {
    if (least_on <= 0) return 0;
    return most_off > 0 ? std::min(least_on / most_off, kUnboundedMargin) : kUnboundedMargin;
  }

  double least_on = kNever;  // kNever if the line should never conduct.
  double most_off = 0;       // 0 if it should always conduct.
};

// The cells of a product line that are driven while one signal has one level.
struct DrivenCells {
  void Add(const SensedCell& cell, bool on) {
    least += cell.least;
    most += cell.most;
    any_on |= on;
  }

  double least = 0;
  double most = 0;
  bool any_on = false;
};

// Works out the extremes of a product line. Each signal adds to the sum on its own, so the worst
// input takes the worst level of each, and no inputs have to be listed.
class ProductLineSums {
 public:
  void AddSignal(const DrivenCells& at_zero, const DrivenCells& at_one) {
    const double least = std::min(at_zero.least, at_one.least);
    least_ += least;
    if (at_zero.any_on) least_extra_ = std::min(least_extra_, at_zero.least - least);
    if (at_one.any_on) least_extra_ = std::min(least_extra_, at_one.least - least);
    always_on_ |= at_zero.any_on && at_one.any_on;
    most_off_ += std::max(at_zero.any_on ? 0.0 : at_zero.most, at_one.any_on ? 0.0 : at_one.most);
  }

  SensedSums sums() const { return {least_ + least_extra_, always_on_ ? 0.0 : most_off_}; }

 private:
  double least_ = 0;  // Over all inputs.
  // The least that it adds to that if one signal has to drive a cell that is on.
  double least_extra_ = SensedSums::kNever;
  double most_off_ = 0;
  bool always_on_ = false;
};

struct ArrayMargin {
  double least = kUnboundedMargin;  // Of any line.
  bool exact = true;                // Otherwise the true margin is no lower.
  // For every product line, since each one reaches the outputs, and for each output that is read.
  std::vector<v1::SenseThreshold> thresholds;
  std::vector<SensedSums> sums;  // For each of those.
};

// Goes by the written cells alone, and trusts nothing that a search has kept.
ArrayMargin MarginOfArray(const ArrayLogic& logic, const ArrayCells& cells);

}  // namespace nanoate
