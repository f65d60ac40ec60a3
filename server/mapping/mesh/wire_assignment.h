#pragma once

#include "server/mapping/mesh/router.h"

namespace nanoate {

// Gives every node of the routes a wire of its channel, such that each move through a switchblock
// takes a proven crosspoint. Fills in `layout.wires`. Returns the channels in which that has
// failed.
std::vector<uint32_t> AssignWires(const GateNetwork& network, const WireGraph& graph,
                                  Layout& layout);

}  // namespace nanoate
