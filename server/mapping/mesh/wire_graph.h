// The part of a mesh that is being mapped onto, as placers and routers see it.
//
// A switchblock can join nearly any wires, so for the routes only their number matters, and
// AssignWires chooses them afterwards: a nanoblock's k horizontal wires are one *channel*, together
// with the wires of the switchblock that feed them, and its vertical wires are another. A *node* is
// a signal in a channel, and says whether the switchblock drives it or a crosspoint of the
// nanoblock does. There are three moves:
//   - on:   through the nanoblock, and turning in the next switchblock, to the south-east
//   neighbour;
//   - join: within the feeding switchblock, to its other channel; so going straight takes both;
//   - turn: within the nanoblock, through a diode, to its other channel.
#pragma once

#include <cstdint>
#include <vector>

#include "model/mesh/window.h"

namespace nanoate {

// Within the window. The rim, at -1 and at the window's size, is the tester or the rest of the
// chip.
struct Cell {
  int row = 0;
  int col = 0;

  bool operator==(const Cell&) const = default;
};

class WireGraph {
 public:
  // Four for each nanoblock. Bit 0: driven within the nanoblock. Bit 1: vertical.
  using Node = uint32_t;
  static constexpr Node kLocal = 1;
  static constexpr Node kVertical = 2;
  static constexpr uint32_t ChannelOf(Node node) { return node / 2; }

  // The window's first block must be a nanoblock.
  WireGraph(const v1::Mesh& mesh, MeshWindow window);

  int k() const { return k_; }
  int rows() const { return rows_; }
  int cols() const { return cols_; }
  const MeshArea& area() const { return window_.area; }
  bool Reaches(v1::Edge edge) const { return edges_ >> edge & 1; }
  size_t node_count() const { return 4 * flags_.size(); }
  // The share of the blocks that cannot carry a signal.
  double defect_rate() const { return defect_rate_; }

  Node NodeAt(Cell cell, Node kind) const {
    return 2 * ((cell.row + 1) * width_ + cell.col + 1) + kind;
  }
  Cell CellOf(Node node) const {
    const int index = static_cast<int>(node / 4 * 2);
    return {index / width_ - 1, index % width_ - 1};
  }
  BlockState StateAt(Cell cell) const {
    return window_.State(area().top + cell.row, area().left + cell.col);
  }

  SwitchProof ProofAt(Cell cell) const {
    return SwitchProof::Of(k_, StateAt(cell),
                           window_.Unproven(area().top + cell.row, area().left + cell.col));
  }
  // The wires of a channel that both its switchblocks can use.
  int Capacity(uint32_t channel) const { return capacities_[channel]; }

  Node GateInput(Cell cell, bool is_or) const { return NodeAt(cell, is_or ? kVertical : 0); }
  Node GateOutput(Cell cell, bool is_or) const {
    return NodeAt(cell, is_or ? kLocal : kVertical | kLocal);
  }
  // Whether the block is proven for the gate, can be reached from the inputs, and reaches the
  // outputs.
  bool CanHold(Cell cell, bool is_or) const;

  // Nodes that the tester can drive, and whether it can read one.
  const std::vector<Node>& entries() const { return entries_; }
  bool IsExit(Node node) const;

  // Calls `visit(next, rows_down, cols_right)` for each move.
  template <typename Visit>
  void ForEachMove(Node node, const Visit& visit) const {
    const uint8_t flags = flags_[node / 4];
    const bool vertical = node & kVertical;
    const Node other = (node & ~kLocal) ^ kVertical;
    const bool through = (node & kLocal) || (flags & kWhole);
    if (through && (flags & (vertical ? kSouthSwitch : kEastSwitch)))
      visit(other + 2 * (width_ + 1), 1, 1);
    if (node & kLocal) return;
    if (flags & kWhole) visit(other | kLocal, 0, 0);
    if (vertical && (flags & kNorthSwitch)) visit(other - 2 * (width_ - 1), -1, 1);
    if (!vertical && (flags & kWestSwitch)) visit(other + 2 * (width_ - 1), 1, -1);
  }

 private:
  // Of a nanoblock: it is good; and the switchblock on each side can make its move.
  enum Flag : uint8_t {
    kWhole = 1,
    kWestSwitch = 2,
    kNorthSwitch = 4,
    kEastSwitch = 8,
    kSouthSwitch = 16
  };

  void AddSwitchblock(Cell cell);
  void FindLiveNodes();

  MeshWindow window_;
  int k_;
  int rows_;
  int cols_;
  int width_;  // Odd, so that nanoblocks are at the even indices of the grid.
  uint32_t edges_ = 0;
  double defect_rate_ = 0;
  std::vector<uint8_t> flags_;
  std::vector<uint8_t> capacities_;
  std::vector<Node> entries_;
  std::vector<bool> entered_;  // By node: some entry leads to it.
  std::vector<bool> leaves_;   // It leads to some exit.
};

}  // namespace nanoate
