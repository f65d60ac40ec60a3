#pragma once

#include <optional>
#include <vector>

#include "absl/types/span.h"
#include "server/mapping/mesh/wire_graph.h"

namespace nanoate {

// Cheap paths through a wire graph, by A*. Keeps its memory from one search to the next.
class PathSearch {
 public:
  using Node = WireGraph::Node;
  static constexpr Node kAnyExit = ~Node{0};

  // `prices` has the cost, at least 1, of taking a wire of each channel; the caller may change it
  // between searches.
  PathSearch(const WireGraph& graph, const std::vector<float>& prices)
      : graph_(graph), prices_(prices), marks_(graph.node_count()) {}

  // A path to `target`, from one of `held`, which cost nothing, or from an entry if `may_enter`.
  // It is empty if there is none. `row_price` is added for each row that an exit lies down.
  std::vector<Node> Find(absl::Span<const Node> held, bool may_enter, Node target,
                         float row_price = 0);

  // Marks all that can be reached from a node without going past `corner`.
  void Flood(Node from, Cell corner);
  bool Marked(Node node) const { return marks_[node].search == search_; }

 private:
  struct Mark {
    uint32_t search = 0;
    float cost = 0;
    Node parent = 0;
  };
  struct Candidate {
    float estimate;
    float cost;
    Node node;
    Cell cell;

    bool operator<(const Candidate& other) const {
      return estimate != other.estimate ? estimate > other.estimate : node < other.node;
    }
  };

  const WireGraph& graph_;
  const std::vector<float>& prices_;
  std::vector<Mark> marks_;
  std::vector<Candidate> heap_;
  uint32_t search_ = 0;
};

}  // namespace nanoate
