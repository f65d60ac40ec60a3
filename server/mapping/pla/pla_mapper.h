#pragma once

#include "model/defects/defect_map.h"
#include "nanoate/v1/configuration.pb.h"
#include "nanoate/v1/mapping.pb.h"
#include "server/mapping/synthesis.h"

namespace nanoate {

// Cuts, packs and places logic on a PLA array. Fills in the array's part of the configuration, and
// the measures of the mapping.
absl::Status MapOntoPla(const Synthesis& synthesis, const DefectMap& defects, const Job& job,
                        v1::Configuration& configuration, v1::Mapping& mapping);

}  // namespace nanoate
