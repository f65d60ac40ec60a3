// Turns a placed and routed layout into the programs of its blocks. Each gate programs its
// nanoblock, and each hop of a route from one wire to the next closes a crosspoint of the block
// between them. All choices have been made before, so nothing here can fail.
#include "server/mapping/mesh/programming.h"

#include <map>
#include <variant>

#include "absl/container/flat_hash_map.h"
#include "model/mesh/nanoblock.h"
#include "model/mesh/switchblock.h"

namespace nanoate {
namespace {

class Programmer {
 public:
  using Node = WireGraph::Node;
  using Net = GateNetwork::Net;

  Programmer(const GateNetwork& network, const WireGraph& graph, const Layout& layout)
      : network_(network), graph_(graph), layout_(layout), k_(graph.k()) {
    for (const WireUse& use : layout.wires) wires_.try_emplace({use.net, use.node}, use.wire);
  }

  v1::MeshConfiguration Run() && {
    for (size_t g = 0; g < network_.gates.size(); ++g) AddGate(g);
    for (const WireUse& use : layout_.wires) {
      if (use.parent >= 0)
        Connect(layout_.wires[use.parent].node, layout_.wires[use.parent].wire, use.node, use.wire);
      if (use.parent < 0 && network_.DriverOf(use.net) < 0) AddInput(use.net, use.node, use.wire);
    }
    std::map<Net, v1::MeshPin> exits;
    for (Net net = 0; net < network_.net_count(); ++net) {
      const Route& route = layout_.routes[net];
      if (route.exit < 0) continue;
      const Node node = route.nodes[route.exit];
      PassThrough(node, FirstWire(net, node));
      exits[net] = Pin(node, FirstWire(net, node), v1::EDGE_EAST, v1::EDGE_SOUTH);
    }
    for (const Net net : network_.sinks) *configuration_.add_sinks() = exits[net];

    for (const auto& [place, program] : programs_) {
      v1::MeshBlockConfiguration& block = *configuration_.add_blocks();
      block.set_row(graph_.area().top + place.first);
      block.set_col(graph_.area().left + place.second);
      if (const auto* nanoblock = std::get_if<NanoProgram>(&program)) {
        *block.mutable_program()->mutable_nanoblock() = nanoblock->Pack(k_);
      } else {
        *block.mutable_program()->mutable_switchblock() = std::get<SwitchProgram>(program).Pack();
      }
    }
    return std::move(configuration_);
  }

 private:
  static bool IsVertical(Node node) { return node & WireGraph::kVertical; }

  NanoProgram& Nanoblock(Cell cell) {
    return std::get<NanoProgram>(programs_[{cell.row, cell.col}]);
  }
  SwitchProgram& SwitchblockFeeding(Node node) {
    const Cell cell = graph_.CellOf(node);
    const std::pair place(cell.row - IsVertical(node), cell.col - !IsVertical(node));
    return std::get<SwitchProgram>(programs_.try_emplace(place, SwitchProgram(k_)).first->second);
  }

  int FirstWire(Net net, Node node) const { return wires_.at({net, node}); }

  void AddGate(size_t g) {
    const GateNetwork::Gate& gate = network_.gates[g];
    const Cell cell = layout_.cells[g];
    NanoProgram& program = Nanoblock(cell);
    if (const BlockState state = graph_.StateAt(cell); state != BlockState::kGood) {
      program = ProvenProgram(k_, state);
      return;
    }
    Wires inputs = 0;
    for (const Net net : gate.inputs)
      inputs |= Wire(FirstWire(net, graph_.GateInput(cell, gate.is_or)));
    const Wires output = Wire(FirstWire(network_.NetOf(g), graph_.GateOutput(cell, gate.is_or)));
    (gate.is_or ? program.vertical : program.horizontal).input |= inputs;
    (gate.is_or ? program.horizontal.down : program.vertical.up) |= output;
    program.Connect(gate.is_or ? output : inputs, gate.is_or ? inputs : output);
  }

  // Lets a signal that a switchblock delivers into its nanoblock.
  void PassThrough(Node node, int wire) {
    const Cell cell = graph_.CellOf(node);
    if ((node & WireGraph::kLocal) || graph_.StateAt(cell) != BlockState::kGood) return;
    (IsVertical(node) ? Nanoblock(cell).vertical : Nanoblock(cell).horizontal).input |= Wire(wire);
  }

  void Connect(Node from, int from_wire, Node to, int to_wire) {
    const int horizontal = IsVertical(to) ? from_wire : to_wire;
    const int vertical = IsVertical(to) ? to_wire : from_wire;
    const Cell source = graph_.CellOf(from);
    const Cell target = graph_.CellOf(to);
    if (source.row + source.col == target.row + target.col && source != target) {
      return SwitchblockFeeding(to).JoinEastAndSouth(horizontal, vertical);
    }
    PassThrough(from, from_wire);
    if (source == target) {
      NanoProgram& program = Nanoblock(target).Connect(Wire(horizontal), Wire(vertical));
      (IsVertical(to) ? program.vertical.up : program.horizontal.down) |= Wire(to_wire);
    } else if (IsVertical(to)) {
      SwitchblockFeeding(to).JoinWestToSouth(from_wire, to_wire);
    } else {
      SwitchblockFeeding(to).JoinNorthToEast(from_wire, to_wire);
    }
  }

  v1::MeshPin Pin(Node node, int wire, v1::Edge horizontal, v1::Edge vertical) const {
    const Cell cell = graph_.CellOf(node);
    v1::MeshPin pin;
    pin.set_edge(IsVertical(node) ? vertical : horizontal);
    pin.set_position(IsVertical(node) ? graph_.area().left + cell.col
                                      : graph_.area().top + cell.row);
    pin.set_wire(wire);
    return pin;
  }

  void AddInput(Literal literal, Node node, int wire) {
    v1::MeshInput& input = *configuration_.add_inputs();
    *input.mutable_pin() = Pin(node, wire, v1::EDGE_WEST, v1::EDGE_NORTH);
    if (SignalOf(literal) == 0) return input.set_constant(literal == kTrue);
    input.set_source(SignalOf(literal) - 1);
    input.set_inverted(IsInverted(literal));
  }

  const GateNetwork& network_;
  const WireGraph& graph_;
  const Layout& layout_;
  const int k_;

  absl::flat_hash_map<std::pair<Net, Node>, int> wires_;
  std::map<std::pair<int, int>, std::variant<NanoProgram, SwitchProgram>> programs_;
  v1::MeshConfiguration configuration_;
};

}  // namespace

v1::MeshConfiguration Program(const GateNetwork& network, const WireGraph& graph,
                              const Layout& layout) {
  return Programmer(network, graph, layout).Run();
}

}  // namespace nanoate
