#pragma once

#include <vector>

#include "model/base/job.h"
#include "model/base/status.h"
#include "server/mapping/mesh/gate_network.h"
#include "server/mapping/mesh/wire_graph.h"

namespace nanoate {

// Moves each gate to the nearest block that can hold it and that its inputs can reach, congestion
// aside. False if the window ends before one of them has a place.
absl::StatusOr<bool> Legalise(const GateNetwork& network, const WireGraph& graph,
                              std::vector<Cell>& cells, const Job& job);

}  // namespace nanoate
