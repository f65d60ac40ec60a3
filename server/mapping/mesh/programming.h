#pragma once

#include "nanoate/v1/configuration.pb.h"
#include "server/mapping/mesh/router.h"

namespace nanoate {

// Gives each routed signal a wire of its channel, and turns that into drives, crosspoints and pins.
v1::MeshConfiguration Program(const GateNetwork& network, const WireGraph& graph,
                              const Layout& layout);

}  // namespace nanoate
