#include "server/mapping/mesh/wire_graph.h"

namespace nanoate {

WireGraph::WireGraph(const v1::Mesh& mesh, MeshWindow window)
    : window_(std::move(window)),
      k_(static_cast<int>(mesh.wires())),
      rows_(static_cast<int>(area().rows)),
      cols_(static_cast<int>(area().cols)),
      width_((cols_ + 2) | 1),
      flags_((rows_ + 2) * width_ / 2 + 1) {
  edges_ = (area().left == 0) << v1::EDGE_WEST | (area().top == 0) << v1::EDGE_NORTH |
           (area().left + area().cols == mesh.cols()) << v1::EDGE_EAST |
           (area().top + area().rows == mesh.rows()) << v1::EDGE_SOUTH;
  defect_rate_ =
      1 - static_cast<double>(std::ranges::count(window_.states, kGood)) / window_.states.size();
  const auto flag = [&](int row, int col, Flag bit) {
    return StateAt({row, col}) == kGood ? bit : 0;
  };
  for (int row = -1; row <= rows_; ++row) {
    for (int col = -(row & 1); col <= cols_; col += 2) {
      flags_[NodeAt({row, col}, 0) / 4] = flag(row, col, kWhole) | flag(row, col - 1, kWestSwitch) |
                                          flag(row - 1, col, kNorthSwitch) |
                                          flag(row, col + 1, kEastSwitch) |
                                          flag(row + 1, col, kSouthSwitch);
    }
  }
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
  const uint8_t state = StateAt(cell);
  return state != kUnusableBlock && state != (is_or ? kAndOnly : kOrOnly) &&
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
