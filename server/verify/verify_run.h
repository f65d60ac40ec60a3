#pragma once

#include <functional>
#include <memory>
#include <utility>

#include "model/circuit/circuit.h"
#include "server/strategy.h"
#include "server/verify/trial.h"

namespace nanoate {

using Mapped = std::pair<v1::Mapping, v1::Configuration>;

// A new mapping, and the map that it was made for.
struct Remapped {
  Mapped mapped;
  DefectMap mapped_on;
  std::shared_ptr<const CellModel> cells;  // As in VerifyPlan.
};

// What a verify run works from.
struct VerifyPlan {
  Mapped mapped;
  Circuit logic;        // Empty for a matrix.
  DefectMap mapped_on;  // Flawless if the mapping rests on none.
  // Maps the same thing around what the run has found and the chip's other evidence. Null without
  // repair.
  std::function<absl::StatusOr<Remapped>(const DefectMap& found)> map_again;
  bool through_interconnect = false;
  std::shared_ptr<const CellModel> cells;  // Null but for a matrix or a network.
  WritingOptions writing;
};

// Whether a repair tests the whole chip. If not, it only adds faults to the chip's map, and the map
// that the run leaves behind is good wherever it has found none.
bool RepairTestsAgain(const v1::Fabric& fabric);

// Refuses a mapping that cannot be tried.
absl::Status CheckVerifiable(const VerifyPlan& plan);

// Tries the mapping on its chip. With repair, a failure leads to a new test of the chip, and if
// that finds nothing new, to giving up the parts that the failure points to; then to a new mapping.
std::unique_ptr<Strategy> MakeVerifyRun(VerifyPlan plan, const v1::Checks& checks);

}  // namespace nanoate
