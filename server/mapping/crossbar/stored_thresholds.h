#pragma once

#include "model/base/status.h"
#include "model/crossbar/cell_model.h"
#include "nanoate/v1/configuration.pb.h"

namespace nanoate {

// Counts the lines that a configuration's sense thresholds once read rightly, and that they may
// misread with the cells as they are now.
absl::StatusOr<size_t> CountMisreadLines(const v1::Configuration& configuration,
                                         const DefectMap& cells, const CellModel& model);

}  // namespace nanoate
