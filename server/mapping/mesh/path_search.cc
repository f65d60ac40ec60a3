#include "server/mapping/mesh/path_search.h"

#include <cmath>

namespace nanoate {
namespace {

// Above 1, the search heads for its target and gives up a little of the cost for much time.
constexpr float kHaste = 1.6;

// Whether a node can still lead to a cell. A join can take back one row or one column.
bool IsBefore(WireGraph::Node node, Cell at, Cell corner) {
  const int joins = (node & WireGraph::kLocal) == 0;
  const bool vertical = node & WireGraph::kVertical;
  return at.row <= corner.row + (vertical ? joins : 0) &&
         at.col <= corner.col + (vertical ? 0 : joins);
}

}  // namespace

std::vector<PathSearch::Node> PathSearch::Find(absl::Span<const Node> held, bool may_enter,
                                               Node target, float row_price) {
  ++search_;
  heap_.clear();
  const bool to_exit = target == kAnyExit;
  const Cell corner = to_exit ? Cell{graph_.rows(), graph_.cols()} : graph_.CellOf(target);
  const auto remaining = [&](Cell at) {
    const int rows = corner.row - at.row;
    const int cols = corner.col - at.col;
    // Of equal lengths, the path that has done more of its sideways moves is the safer.
    if (!to_exit) return kHaste * (std::max(rows, cols) + 0.1F * std::abs(rows - cols));
    const bool south =
        graph_.Reaches(v1::EDGE_SOUTH) && (!graph_.Reaches(v1::EDGE_EAST) || rows < cols);
    return kHaste * (south ? rows : cols) + row_price * at.row;
  };
  const auto offer = [&](Node node, Cell at, float cost, Node parent) {
    Mark& mark = marks_[node];
    if ((mark.search == search_ && mark.cost <= cost) || !IsBefore(node, at, corner)) return;
    mark = {search_, cost, parent};
    heap_.push_back({cost + remaining(at), cost, node, at});
    std::push_heap(heap_.begin(), heap_.end());
  };
  for (const Node node : held) offer(node, graph_.CellOf(node), 0, node);
  for (size_t i = 0; may_enter && i < graph_.entries().size(); ++i) {
    const Node node = graph_.entries()[i];
    offer(node, graph_.CellOf(node), prices_[WireGraph::ChannelOf(node)], node);
  }

  while (!heap_.empty()) {
    std::pop_heap(heap_.begin(), heap_.end());
    const Candidate best = heap_.back();
    heap_.pop_back();
    if (best.cost != marks_[best.node].cost) continue;
    marks_[best.node].cost = -1;  // Settled for good: with haste, opening it again would never end.
    const bool near_rim = best.cell.row + 1 >= corner.row || best.cell.col + 1 >= corner.col;
    if (to_exit ? near_rim && graph_.IsExit(best.node) : best.node == target) {
      std::vector<Node> path = {best.node};
      while (marks_[path.back()].parent != path.back()) path.push_back(marks_[path.back()].parent);
      std::ranges::reverse(path);
      return path;
    }
    graph_.ForEachMove(best.node, [&](Node next, int down, int right) {
      offer(next, {best.cell.row + down, best.cell.col + right},
            best.cost + prices_[WireGraph::ChannelOf(next)], best.node);
    });
  }
  return {};
}

void PathSearch::Flood(Node from, Cell corner) {
  ++search_;
  std::vector<std::pair<Node, Cell>> pending = {{from, graph_.CellOf(from)}};
  while (!pending.empty()) {
    const Node node = pending.back().first;
    const Cell at = pending.back().second;
    pending.pop_back();
    graph_.ForEachMove(node, [&](Node next, int down, int right) {
      const Cell there{at.row + down, at.col + right};
      if (Marked(next) || !IsBefore(next, there, corner)) return;
      marks_[next].search = search_;
      pending.emplace_back(next, there);
    });
  }
}

}  // namespace nanoate
