#pragma once

#include <vector>

#include "model/base/job.h"
#include "model/base/status.h"
#include "server/mapping/mesh/gate_network.h"
#include "server/mapping/mesh/wire_graph.h"

namespace nanoate {

// Finds roughly where each gate should go, by simulated annealing. Signals flow south-east only,
// and need room to get around defects, so a gate should lie within a cone from each gate that it
// reads. Wires are kept short, while the gates are spread over the share `spread` of the window.
absl::StatusOr<std::vector<Cell>> Anneal(const GateNetwork& network, const WireGraph& graph,
                                         double spread, uint64_t seed, const Job& job);

// Rows and columns that a gate should lie from one that it reads, along the diagonal.
double PitchOfLevels(double defect_rate);

}  // namespace nanoate
