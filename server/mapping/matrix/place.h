#pragma once

#include "model/base/job.h"
#include "model/base/status.h"
#include "model/defects/defect_map.h"
#include "nanoate/v1/configuration.pb.h"
#include "nanoate/v1/mapping.pb.h"

namespace nanoate {

// Puts a matrix on a crossbar. Fills in the matrix's part of the configuration, and the measures of
// the mapping.
absl::Status PlaceOnCrossbar(const v1::PlaceMatrixRequest& request, const DefectMap& cells,
                             const Job& job, v1::Configuration& configuration,
                             v1::Mapping& mapping);

}  // namespace nanoate
