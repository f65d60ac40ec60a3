#pragma once

#include <optional>
#include <vector>

#include "model/base/job.h"
#include "model/base/status.h"
#include "server/mapping/mesh/gate_network.h"
#include "server/mapping/mesh/wire_graph.h"

namespace nanoate {

// The wires of one net: a tree, or several if it enters the mesh at several pins.
struct Route {
  std::vector<WireGraph::Node> nodes;
  std::vector<int> parents;  // For each node, the index of an earlier one, or -1.
  int exit = -1;             // The index of the node at which a sink leaves.
};

// One wire of a channel that a net has. A node has one, or at a damaged gate several.
struct WireUse {
  GateNetwork::Net net;
  WireGraph::Node node;
  int parent;  // The index of the use that drives it, or -1.
  int wire = -1;
};

// Gates on their blocks, and the wires between them.
struct Layout {
  std::vector<Cell> cells;     // By gate.
  std::vector<Route> routes;   // By net.
  std::vector<WireUse> wires;  // Of all routes.
};

struct RouterOptions {
  // Shift gates that sit in lasting congestion.
  bool move_gates = true;
  // What it costs an output to leave one row further down.
  float row_price = 0;
};

// Routes legalised gates with negotiated congestion (McMurchie and Ebeling's PathFinder): nets may
// share wires at first, and a channel gets dearer for as long as it is overfull. Nothing if that
// does not settle.
absl::StatusOr<std::optional<Layout>> RouteAll(const GateNetwork& network, const WireGraph& graph,
                                               std::vector<Cell> cells,
                                               const RouterOptions& options, const Job& job);

}  // namespace nanoate
