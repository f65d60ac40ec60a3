#pragma once

#include <functional>
#include <memory>
#include <utility>

#include "model/circuit/circuit.h"
#include "server/strategy.h"

namespace nanoate {

using Mapped = std::pair<v1::Mapping, v1::Configuration>;

// What a verify run works from.
struct VerifyPlan {
  Mapped mapped;
  Circuit logic;        // Empty for a matrix.
  DefectMap mapped_on;  // Flawless if the mapping rests on none.
  DefectMap newest;
  // Maps the same thing onto another map. Null without repair.
  std::function<absl::StatusOr<Mapped>(const DefectMap&)> map_again;
  bool through_interconnect = false;
};

// Refuses a mapping that cannot be tried.
absl::Status CheckVerifiable(const VerifyPlan& plan);

// Tries the mapping on its chip. With repair, a failure leads to a new test of the chip, and if
// that finds nothing new, to giving up the parts that the failure points to; then to a new mapping.
std::unique_ptr<Strategy> MakeVerifyRun(VerifyPlan plan, const v1::Checks& checks);

}  // namespace nanoate
