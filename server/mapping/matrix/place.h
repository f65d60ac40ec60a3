#pragma once

#include <vector>

#include "model/base/job.h"
#include "model/base/status.h"
#include "model/crossbar/cell_model.h"
#include "nanoate/v1/configuration.pb.h"
#include "nanoate/v1/mapping.pb.h"

namespace nanoate {

// The chip that a matrix or a network is placed on.
struct PlacementChip {
  const DefectMap& defects;
  const CellModel& cells;
  // By address, the cells that must be left alone; empty if there are none.
  const std::vector<bool>& taken;
};

// Puts a matrix on a crossbar. Fills in the matrix's part of the configuration, and the measures of
// the mapping.
absl::Status PlaceOnCrossbar(const v1::PlaceMatrixRequest& request, const PlacementChip& chip,
                             const Job& job, v1::Configuration& configuration,
                             v1::Mapping& mapping);

}  // namespace nanoate
