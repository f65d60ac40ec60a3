#pragma once

#include "model/base/status.h"
#include "model/circuit/circuit.h"
#include "model/defects/defect_map.h"
#include "nanoate/v1/configuration.pb.h"

namespace nanoate {

// The logic that a PLA array with these defects computes once it is configured. Fails if the
// configuration is not legal, or if the result depends on a crosspoint that is unknown.
// `gate_blocks` gets the block of each gate; the gates after those are constant sinks.
absl::StatusOr<Circuit> PlaNetlist(const v1::Configuration& configuration, const DefectMap& defects,
                                   std::vector<int>* gate_blocks = nullptr);

}  // namespace nanoate
