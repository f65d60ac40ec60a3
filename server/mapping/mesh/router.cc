// Routes by negotiated congestion. Every net first takes its cheapest tree, whatever the others
// have. In each round overfull channels get dearer, now and for good, and their nets are routed
// again, so that those with a choice make way for those without.
//
// Invariant: a layout is returned only if no channel is overfull and each net has proven wires.

#include "server/mapping/mesh/router.h"

#include "absl/container/flat_hash_map.h"
#include "model/base/random.h"
#include "server/mapping/mesh/path_search.h"
#include "server/mapping/mesh/wire_assignment.h"

namespace nanoate {
namespace {

using Node = WireGraph::Node;
using Net = GateNetwork::Net;

constexpr int kMaxRounds = 150;
// Routing is given up after so many rounds in which the excess has not fallen to this share.
constexpr int kPatience = 15;
constexpr double kProgress = 0.9;
constexpr int kRoundsBeforeMoving = 4;
// After the first rounds, the excess must fall as 1 / rounds, from so much for each gate.
constexpr int kRoundsOfGrace = 5;
constexpr size_t kExcessOfGate = 4;
constexpr size_t kGatesOfSlack = 20;  // So that small circuits are not given up too soon.
// The price of sharing a wire now, and of having shared it before.
constexpr float kPressureGrowth = 1.4F;
constexpr float kMostPressure = 30;
constexpr float kHistoryOfExcess = 0.5F;
constexpr double kCostOfWire = 0.02;  // A little for length, beside 1 for an overfull wire.
constexpr int kNetsBetweenChecks = 64;

class Router {
 public:
  Router(const GateNetwork& network, const WireGraph& graph, std::vector<Cell> cells,
         const RouterOptions& options)
      : network_(network),
        graph_(graph),
        options_(options),
        layout_{std::move(cells), std::vector<Route>(network.net_count())},
        readers_(network.net_count()),
        leaves_(network.net_count()),
        used_(graph.node_count() / 2),
        history_(used_.size()),
        prices_(used_.size(), 1),
        search_(graph, prices_),
        gate_at_(graph.node_count()) {
    for (uint32_t channel = 0; channel < used_.size(); ++channel)
      room_.push_back(graph.Capacity(channel));
    for (uint32_t g = 0; g < network.gates.size(); ++g) {
      for (const Net net : network.gates[g].inputs) readers_[net].push_back(g);
      Occupy(g, 1);
    }
    for (const Net net : network.sinks) leaves_[net] = true;
  }

  absl::StatusOr<std::optional<Layout>> Run(const Job& job) && {
    size_t best = SIZE_MAX;
    for (int round = 0, best_round = 0; round < kMaxRounds && round < best_round + kPatience;
         ++round) {
      job.Report("routing, round", round + 1, 0);
      for (Net net = 0; net < network_.net_count(); ++net) {
        if (net % kNetsBetweenChecks == 0) RETURN_IF_ERROR(job.Check());
        const Route& route = layout_.routes[net];
        if (round > 0 &&
            std::ranges::none_of(route.nodes, [&](Node node) { return Overfull(node); }))
          continue;
        Prune(net, true);
        if (!Complete(net)) return std::nullopt;
      }
      if (options_.move_gates && round >= kRoundsBeforeMoving) MoveCongestedGates();
      const size_t excess = RaisePrices();
      if (excess == 0) {
        if (Assign()) return std::move(layout_);
        std::tie(best, best_round) = std::pair(SIZE_MAX, round);
        continue;
      }
      if (excess < kProgress * best) std::tie(best, best_round) = std::pair(excess, round);
      // With this much left, a larger window is the quicker way.
      if (round > kRoundsOfGrace && excess > kExcessOfGate *
                                                 (network_.gates.size() + kGatesOfSlack) /
                                                 (round - kRoundsOfGrace))
        break;
    }
    return std::nullopt;
  }

 private:
  // Where the wires cannot be chosen, one net fewer has to do.
  bool Assign() {
    const std::vector<uint32_t> failed = AssignWires(network_, graph_, layout_);
    for (const uint32_t channel : failed) {
      room_[channel] = std::min(room_[channel], used_[channel] - 1);
      Reprice(channel);
    }
    return failed.empty();
  }

  bool Overfull(Node node) const {
    return used_[WireGraph::ChannelOf(node)] > room_[WireGraph::ChannelOf(node)];
  }
  Node InputOf(uint32_t g) const {
    return graph_.GateInput(layout_.cells[g], network_.gates[g].is_or);
  }
  Node OutputOf(uint32_t g) const {
    return graph_.GateOutput(layout_.cells[g], network_.gates[g].is_or);
  }

  void Reprice(uint32_t channel) {
    const int excess = std::max(0, used_[channel] + 1 - room_[channel]);
    // A channel gets a little dearer as it fills, which leaves room for nets that have no choice.
    const float share = static_cast<float>(used_[channel]) / graph_.k();
    prices_[channel] = (1 + history_[channel] + 2 * share * share) * (1 + pressure_ * excess);
  }

  void Use(Node node, int change) {
    used_[WireGraph::ChannelOf(node)] += change;
    Reprice(WireGraph::ChannelOf(node));
  }

  // A damaged block is proven with all its gate's inputs in use, so the spare ones repeat a signal.
  void Occupy(uint32_t g, int change) {
    gate_at_[OutputOf(g)] = change > 0;
    if (graph_.StateAt(layout_.cells[g]) == BlockState::kGood) return;
    Use(InputOf(g), change * (graph_.k() - 1 - static_cast<int>(network_.gates[g].inputs.size())));
  }

  // Returns the number of wires that are wanted beyond those that there are.
  size_t RaisePrices() {
    pressure_ = std::min(pressure_ * kPressureGrowth, kMostPressure);
    size_t excess = 0;
    for (uint32_t channel = 0; channel < used_.size(); ++channel) {
      if (used_[channel] < room_[channel]) continue;
      excess += used_[channel] - room_[channel];
      history_[channel] += kHistoryOfExcess * (used_[channel] - room_[channel]);
      Reprice(channel);
    }
    return excess;
  }

  void Replace(Net net, Route route) {
    for (const Node node : layout_.routes[net].nodes) Use(node, -1);
    layout_.routes[net] = std::move(route);
    for (const Node node : layout_.routes[net].nodes) Use(node, 1);
  }

  // Keeps only the wires that lead from the net's driver to its readers, and, if `congestion`, only
  // those that get there without an overfull channel.
  void Prune(Net net, bool congestion) {
    const Route& old = layout_.routes[net];
    const int64_t driver = network_.DriverOf(net);
    std::vector<Node> targets;
    for (const uint32_t g : readers_[net]) targets.push_back(InputOf(g));
    std::ranges::sort(targets);
    std::vector<uint8_t> sound(old.nodes.size());
    for (size_t i = 0; i < sound.size(); ++i) {
      const int parent = old.parents[i];
      sound[i] = (parent >= 0 ? sound[parent] : driver < 0 || old.nodes[i] == OutputOf(driver)) &&
                 !(congestion && Overfull(old.nodes[i]));
    }
    std::vector<uint8_t> needed(sound.size());
    for (int i = static_cast<int>(sound.size()) - 1; i >= 0; --i) {
      needed[i] |= sound[i] && (i == old.exit || std::ranges::binary_search(targets, old.nodes[i]));
      if (needed[i] && old.parents[i] >= 0) needed[old.parents[i]] = true;
    }
    Route kept;
    std::vector<int> index(sound.size());
    for (int i = 0; std::cmp_less(i, sound.size()); ++i) {
      if (!needed[i]) continue;
      index[i] = static_cast<int>(kept.nodes.size());
      if (i == old.exit) kept.exit = index[i];
      kept.nodes.push_back(old.nodes[i]);
      kept.parents.push_back(old.parents[i] < 0 ? -1 : index[old.parents[i]]);
    }
    Replace(net, std::move(kept));
  }

  // Extends a net to whatever it does not reach yet, nearest first. False if there is no way.
  bool Complete(Net net) {
    Route& route = layout_.routes[net];
    const int64_t driver = network_.DriverOf(net);
    const auto add = [&](Node node, int parent) {
      route.nodes.push_back(node);
      route.parents.push_back(parent);
      Use(node, 1);
      return static_cast<int>(route.nodes.size()) - 1;
    };
    if (driver >= 0 && route.nodes.empty()) add(OutputOf(driver), -1);
    std::vector<Node> targets;
    for (const uint32_t g : readers_[net]) targets.push_back(InputOf(g));
    std::ranges::stable_sort(
        targets, {}, [&](Node node) { return graph_.CellOf(node).row + graph_.CellOf(node).col; });
    if (leaves_[net] && route.exit < 0) targets.push_back(PathSearch::kAnyExit);
    for (const Node target : targets) {
      if (std::ranges::find(route.nodes, target) != route.nodes.end()) continue;
      const std::vector<Node> path =
          search_.Find(route.nodes, driver < 0, target, options_.row_price);
      if (path.empty()) return false;
      const auto held = std::ranges::find(route.nodes, path[0]);
      int last = held == route.nodes.end() ? add(path[0], -1)
                                           : static_cast<int>(held - route.nodes.begin());
      for (size_t i = 1; i < path.size(); ++i) last = add(path[i], last);
      if (target == PathSearch::kAnyExit) route.exit = last;
    }
    return true;
  }

  // What the nets pay for congestion, with a little for their length.
  double Cost(const std::vector<Net>& nets) const {
    double cost = 0;
    for (const Net net : nets) {
      for (const Node node : layout_.routes[net].nodes) {
        cost += kCostOfWire + (Overfull(node) ? 1 + history_[WireGraph::ChannelOf(node)] : 0);
      }
    }
    return cost;
  }

  // Overuse right by a gate is often forced: its pins, or another's, have no other way.
  void MoveCongestedGates() {
    for (uint32_t g = 0; g < network_.gates.size(); ++g) {
      for (int attempt = 0; attempt < 3 && NearCongestion(g); ++attempt) {
        const auto shift = [&] { return static_cast<int>(random_.Below(9)) - 4; };
        Cell site{layout_.cells[g].row + shift(), layout_.cells[g].col + shift()};
        site.col += (site.row + site.col) & 1;
        const bool is_or = network_.gates[g].is_or;
        if (graph_.CanHold(site, is_or) && !gate_at_[graph_.GateOutput(site, is_or)])
          TryMove(g, site);
      }
    }
  }

  bool NearCongestion(uint32_t g) const {
    constexpr int kNear = 2;
    const Cell at = layout_.cells[g];
    for (int row = std::max(-1, at.row - kNear); row <= std::min(graph_.rows(), at.row + kNear);
         ++row) {
      for (int col = std::max(-1, at.col - kNear); col <= std::min(graph_.cols(), at.col + kNear);
           ++col) {
        if (((row + col) & 1) != 0) continue;
        const Node node = graph_.NodeAt({row, col}, 0);
        if (Overfull(node) || Overfull(node | WireGraph::kVertical)) return true;
      }
    }
    return false;
  }

  void TryMove(uint32_t g, Cell site) {
    std::vector<Net> nets = network_.gates[g].inputs;
    const auto precedes = [](Cell a, Cell b) { return a.row <= b.row && a.col <= b.col; };
    for (const Net net : nets) {
      if (network_.DriverOf(net) >= 0 && !precedes(layout_.cells[network_.DriverOf(net)], site))
        return;
    }
    for (const uint32_t reader : readers_[nets.emplace_back(network_.NetOf(g))]) {
      if (!precedes(site, layout_.cells[reader])) return;
    }
    const auto put = [&](Cell cell) {
      Occupy(g, -1);
      layout_.cells[g] = cell;
      Occupy(g, 1);
    };
    const double before = Cost(nets);
    const Cell home = layout_.cells[g];
    std::vector<Route> saved;
    for (const Net net : nets) saved.push_back(layout_.routes[net]);
    put(site);
    for (const Net net : nets) Prune(net, false);
    if (std::ranges::all_of(nets, [&](Net net) { return Complete(net); }) && Cost(nets) < before)
      return;
    put(home);
    for (size_t i = 0; i < nets.size(); ++i) Replace(nets[i], std::move(saved[i]));
  }

  const GateNetwork& network_;
  const WireGraph& graph_;
  const RouterOptions options_;
  Layout layout_;
  std::vector<std::vector<uint32_t>> readers_;  // By net.
  std::vector<bool> leaves_;
  std::vector<int> used_;  // By channel.
  std::vector<int> room_;
  std::vector<float> history_;
  std::vector<float> prices_;
  float pressure_ = 1;  // What a wire beyond a channel's k adds to its price.
  PathSearch search_;
  std::vector<bool> gate_at_;  // By a gate's output node.
  Random random_{1};
};

}  // namespace

absl::StatusOr<std::optional<Layout>> RouteAll(const GateNetwork& network, const WireGraph& graph,
                                               std::vector<Cell> cells,
                                               const RouterOptions& options, const Job& job) {
  return Router(network, graph, std::move(cells), options).Run(job);
}

}  // namespace nanoate
