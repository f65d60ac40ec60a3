#include "server/mapping/mesh/wire_graph.h"
#include <bit>

namespace nanoate {

namespace {

constexpr double kLossOfPartlyProven = 0.05;

}  // namespace

void WireGraph::AddSwitchblock(Cell cell) {
  const SwitchProof proof = ProofAt(cell);
  const uint32_t incoming = AllWires(k_);
  // The wires that each kind of crosspoint can be had on.
  uint32_t west = 0;
  uint32_t north = 0;
  bool joins = false;
  for (int i = 0; i < k_; ++i) {
    west |= proof.row(i) != 0 ? Wire(i) : 0;
    north |= proof.row(k_ + i) & incoming;
    joins |= proof.row(k_ + i) >> k_ != 0;
  }
  const auto add = [&](Cell at, bool possible, Flag flag, Node kind, uint32_t wires) {
    const Node node = NodeAt(at, kind);
    if (possible) flags_[node / 4] |= flag;
    uint8_t& capacity = capacities_[ChannelOf(node)];
    if (wires != 0) capacity = std::min<int>(capacity, std::popcount(wires));
  };
  add({cell.row, cell.col - 1}, west != 0, kEastSwitch, 0, west);
  add({cell.row - 1, cell.col}, north != 0, kSouthSwitch, kVertical, north);
  add({cell.row, cell.col + 1}, joins, kWestSwitch, 0, proof.horizontals() >> k_);
  add({cell.row + 1, cell.col}, joins, kNorthSwitch, kVertical, proof.verticals() >> k_);
}

WireGraph::WireGraph(const v1::Mesh& mesh, MeshWindow window)
    : window_(std::move(window)),
      k_(static_cast<int>(mesh.wires())),
      rows_(static_cast<int>(area().rows)),
      cols_(static_cast<int>(area().cols)),
      width_((cols_ + 2) | 1),
      flags_((rows_ + 2) * width_ / 2 + 1),
      capacities_(2 * flags_.size(), k_) {
  edges_ = (area().left == 0) << v1::EDGE_WEST | (area().top == 0) << v1::EDGE_NORTH |
           (area().left + area().cols == mesh.cols()) << v1::EDGE_EAST |
           (area().top + area().rows == mesh.rows()) << v1::EDGE_SOUTH;
  double lost = 0;
  for (int row = 0; row < rows_; ++row) {
    for (int col = 0; col < cols_; ++col) {
      const BlockState state = StateAt({row, col});
      lost += state == BlockState::kPartlyProven ? kLossOfPartlyProven : state != BlockState::kGood;
      if ((row + col) % 2 == 1) {
        AddSwitchblock({row, col});
      } else if (state == BlockState::kGood) {
        flags_[NodeAt({row, col}, 0) / 4] |= kWhole;
      }
    }
  }
  defect_rate_ = lost / window_.states.size();

  // The tester stands in for a switchblock before a nanoblock, and for a nanoblock before a
  // switchblock.
  for (int row = 0; Reaches(v1::EDGE_WEST) && row < rows_; ++row) {
    entries_.push_back(NodeAt({row, -(row & 1)}, row & 1 ? kLocal : 0));
  }
  for (int col = 0; Reaches(v1::EDGE_NORTH) && col < cols_; ++col) {
    entries_.push_back(NodeAt({-(col & 1), col}, col & 1 ? kVertical | kLocal : kVertical));
  }
  FindLiveNodes();
}

bool WireGraph::IsExit(Node node) const {
  const Cell cell = CellOf(node);
  const bool vertical = node & kVertical;
  if (!Reaches(vertical ? v1::EDGE_SOUTH : v1::EDGE_EAST)) return false;
  const int beyond = vertical ? cell.row - rows_ : cell.col - cols_;
  if (beyond == 0) return true;
  return beyond == -1 && ((node & kLocal) || (flags_[node / 4] & kWhole));
}

bool WireGraph::CanHold(Cell cell, bool is_or) const {
  if (((cell.row + cell.col) & 1) != 0) return false;
  const BlockState state = StateAt(cell);
  return state != BlockState::kUnusable &&
         state != (is_or ? BlockState::kAndOnly : BlockState::kOrOnly) &&
         entered_[GateInput(cell, is_or)] && leaves_[GateOutput(cell, is_or)];
}

void WireGraph::FindLiveNodes() {
  entered_.resize(node_count());
  for (std::vector<Node> pending = entries_; !pending.empty();) {
    const Node node = pending.back();
    pending.pop_back();
    if (entered_[node]) continue;
    entered_[node] = true;
    ForEachMove(node, [&](Node next, int, int) { pending.push_back(next); });
  }
  // Diagonal by diagonal from the south-east. Within one, joins come after turns and moves on.
  leaves_.resize(node_count());
  for (int sum = (rows_ + cols_) & ~1; sum >= 0; sum -= 2) {
    for (const Node kind : {kLocal, kLocal | kVertical, Node{0}, kVertical, Node{0}}) {
      for (int row = std::max(-1, sum - cols_); row <= std::min(rows_, sum + 1); ++row) {
        const Node node = NodeAt({row, sum - row}, kind);
        bool leaves = IsExit(node);
        ForEachMove(node, [&](Node next, int, int) { leaves |= leaves_[next]; });
        leaves_[node] = leaves;
      }
    }
  }
}

}  // namespace nanoate
