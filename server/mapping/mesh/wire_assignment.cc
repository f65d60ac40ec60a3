// Nearly all crosspoints are there, so any first choice of wires is nearly right. What is wrong is
// mended by local search: one end of a move that lacks its crosspoint takes the wire of its channel
// that leaves the fewest such moves, changing places with the net that has it.
#include "server/mapping/mesh/wire_assignment.h"

#include <algorithm>
#include <map>
#include <numeric>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "model/base/random.h"

namespace nanoate {
namespace {

class WireAssigner {
 public:
  WireAssigner(const GateNetwork& network, const WireGraph& graph, Layout& layout)
      : network_(network), graph_(graph), layout_(layout), uses_(layout.wires), k_(graph.k()) {}

  std::vector<uint32_t> Run() && {
    AddUses();
    for (size_t g = 0; g < network_.gates.size(); ++g) FixDamagedGate(g);
    fixed_.resize(uses_.size());
    moves_of_.resize(uses_.size());
    std::vector<uint32_t> failed;
    for (int u = 0; std::cmp_less(u, uses_.size()); ++u) {
      fixed_[u] = uses_[u].wire >= 0;
      AddMove(u);
    }
    for (int u = 0; std::cmp_less(u, uses_.size()); ++u) {
      if (fixed_[u]) continue;
      const std::vector<int>& users = UsersOf(uses_[u].node);
      const auto free = std::ranges::find(users, kNone);
      if (free == users.end()) return {WireGraph::ChannelOf(uses_[u].node)};
      Put(u, static_cast<int>(free - users.begin()));
    }
    for (const int m : Mend()) {
      for (const int u : {moves_[m].from, moves_[m].to})
        failed.push_back(WireGraph::ChannelOf(uses_[u].node));
    }
    return failed;
  }

 private:
  static constexpr int kNone = -1;

  // Through a switchblock that is proven in part.
  struct Move {
    int from;
    int to;
    const SwitchProof* proof;
    bool joins;  // Two outgoing wires.
  };

  std::vector<int>& UsersOf(WireGraph::Node node) {
    return users_.try_emplace(WireGraph::ChannelOf(node), k_, kNone).first->second;
  }
  void Put(int use, int wire) { UsersOf(uses_[use].node)[uses_[use].wire = wire] = use; }

  void AddUses() {
    uses_.clear();
    for (GateNetwork::Net net = 0; net < network_.net_count(); ++net) {
      const Route& route = layout_.routes[net];
      const int first = first_use_.emplace_back(uses_.size());
      for (size_t i = 0; i < route.nodes.size(); ++i)
        uses_.push_back(
            {net, route.nodes[i], route.parents[i] < 0 ? kNone : first + route.parents[i]});
    }
  }

  // It is proven on the standard wires only, with all its inputs in use. The spare ones repeat a
  // signal.
  void FixDamagedGate(size_t g) {
    const GateNetwork::Gate& gate = network_.gates[g];
    const Cell cell = layout_.cells[g];
    if (graph_.StateAt(cell) == BlockState::kGood) return;
    const auto fix = [&](GateNetwork::Net net, WireGraph::Node node, int wire) {
      const std::vector<WireGraph::Node>& nodes = layout_.routes[net].nodes;
      int use = first_use_[net] + static_cast<int>(std::ranges::find(nodes, node) - nodes.begin());
      if (uses_[use].wire >= 0) {
        uses_.push_back(WireUse(uses_[use]));
        use = static_cast<int>(uses_.size()) - 1;
      }
      Put(use, wire);
    };
    for (int i = 0; i < k_ - 1; ++i)
      fix(gate.inputs[std::min<size_t>(i, gate.inputs.size() - 1)],
          graph_.GateInput(cell, gate.is_or), i + gate.is_or);
    if (!layout_.routes[network_.NetOf(g)].nodes.empty())
      fix(network_.NetOf(g), graph_.GateOutput(cell, gate.is_or), gate.is_or ? k_ - 1 : 0);
  }

  void AddMove(int to) {
    const WireUse& use = uses_[to];
    if (use.parent == kNone || (use.node & WireGraph::kLocal) != 0) return;
    const Cell target = graph_.CellOf(use.node);
    const Cell source = graph_.CellOf(uses_[use.parent].node);
    const bool vertical = (use.node & WireGraph::kVertical) != 0;
    const Cell feeding{target.row - vertical, target.col - !vertical};
    if (graph_.StateAt(feeding) == BlockState::kGood) return;
    const SwitchProof& proof =
        proofs_.try_emplace({feeding.row, feeding.col}, graph_.ProofAt(feeding)).first->second;
    for (const int end : {use.parent, to})
      moves_of_[end].push_back(static_cast<int>(moves_.size()));
    moves_.push_back({use.parent, to, &proof, source.row + source.col == target.row + target.col});
  }

  bool IsProven(const Move& move) const {
    const int from = uses_[move.from].wire;
    const int to = uses_[move.to].wire;
    const bool to_south = (uses_[move.to].node & WireGraph::kVertical) != 0;
    if (move.joins)
      return to_south ? move.proof->EastAndSouth(from, to) : move.proof->EastAndSouth(to, from);
    return to_south ? move.proof->WestToSouth(from, to) : move.proof->NorthToEast(from, to);
  }

  int Faults(int use) const {
    return use == kNone ? 0 : static_cast<int>(std::ranges::count_if(moves_of_[use], [&](int m) {
      return !IsProven(moves_[m]);
    }));
  }

  // Returns the use that had the wire.
  int Exchange(int use, int wire) {
    std::vector<int>& users = UsersOf(uses_[use].node);
    const int other = users[wire];
    users[uses_[use].wire] = other;
    if (other != kNone) uses_[other].wire = uses_[use].wire;
    Put(use, wire);
    return other;
  }

  // Returns the use that it has displaced.
  int TakeBestWire(int use) {
    constexpr double kNoise = 1.3;  // Lets a step be a little worse than the best, to leave a trap.
    const int home = uses_[use].wire;
    std::pair<double, int> best(1e9, home);
    for (int wire = 0; wire < k_; ++wire) {
      const int other = UsersOf(uses_[use].node)[wire];
      if (wire == home || (other != kNone && fixed_[other])) continue;
      const int before = Faults(other);
      Exchange(use, wire);
      best = std::min(
          best, std::pair(Faults(use) + Faults(other) - before + kNoise * random_.Unit(), wire));
      Exchange(use, home);
    }
    return best.second == home ? kNone : Exchange(use, best.second);
  }

  // Returns the moves that still lack their crosspoint.
  std::vector<int> Mend() {
    constexpr int kRounds = 300;
    std::vector<int> faulty(moves_.size());
    std::iota(faulty.begin(), faulty.end(), 0);
    for (int round = 0;; ++round) {
      std::ranges::sort(faulty);
      faulty.erase(std::unique(faulty.begin(), faulty.end()), faulty.end());
      std::erase_if(faulty, [&](int m) { return IsProven(moves_[m]); });
      if (faulty.empty() || round == kRounds) return faulty;
      for (const int m : std::vector(faulty)) {
        const int use = random_.Chance(0.5) ? moves_[m].from : moves_[m].to;
        if (fixed_[use] || IsProven(moves_[m])) continue;
        for (const int changed : {TakeBestWire(use), use}) {
          if (changed != kNone)
            faulty.insert(faulty.end(), moves_of_[changed].begin(), moves_of_[changed].end());
        }
      }
    }
  }

  const GateNetwork& network_;
  const WireGraph& graph_;
  const Layout& layout_;
  std::vector<WireUse>& uses_;
  const int k_;
  std::vector<int> first_use_;  // By net.
  std::vector<bool> fixed_;
  absl::flat_hash_map<uint32_t, std::vector<int>> users_;  // By channel, then by wire.
  std::map<std::pair<int, int>, SwitchProof> proofs_;
  std::vector<Move> moves_;
  std::vector<std::vector<int>> moves_of_;  // By use.
  Random random_{1};
};

}  // namespace

std::vector<uint32_t> AssignWires(const GateNetwork& network, const WireGraph& graph,
                                  Layout& layout) {
  return WireAssigner(network, graph, layout).Run();
}

}  // namespace nanoate
