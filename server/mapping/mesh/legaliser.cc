#include "server/mapping/mesh/legaliser.h"

#include <cmath>

#include "server/mapping/mesh/path_search.h"

namespace nanoate {
namespace {

class Legaliser {
 public:
  Legaliser(const GateNetwork& network, const WireGraph& graph, std::vector<Cell>& cells)
      : network_(network),
        graph_(graph),
        cells_(cells),
        prices_(graph.node_count() / 2, 1),
        search_(graph, prices_),
        pins_(prices_.size()),
        taken_(graph.node_count()) {}

  bool Place(size_t g) {
    const bool is_or = network_.gates[g].is_or;
    std::vector<WireGraph::Node> drivers;
    Cell least;
    for (const GateNetwork::Net net : network_.gates[g].inputs) {
      const int64_t driver = network_.DriverOf(net);
      if (driver < 0) continue;
      drivers.push_back(graph_.GateOutput(cells_[driver], network_.gates[driver].is_or));
      least = {std::max(least.row, cells_[driver].row), std::max(least.col, cells_[driver].col)};
    }
    const Cell wanted{std::max(cells_[g].row, least.row), std::max(cells_[g].col, least.col)};
    for (int radius = 4; radius < 4 * std::max(graph_.rows(), graph_.cols()); radius *= 3) {
      std::vector<Cell> sites = SitesAround(g, wanted, least, radius);
      const auto reaches_first = [&](WireGraph::Node driver) {
        return !search_.Find({driver}, false, graph_.GateInput(sites[0], is_or)).empty();
      };
      // The nearest site nearly always does, and a search to it costs far less than a flood.
      for (const WireGraph::Node driver : drivers) {
        if (sites.empty() || std::ranges::all_of(drivers, reaches_first)) break;
        search_.Flood(driver, {wanted.row + radius, wanted.col + radius});
        std::erase_if(sites,
                      [&](Cell site) { return !search_.Marked(graph_.GateInput(site, is_or)); });
      }
      if (sites.empty()) continue;
      cells_[g] = sites[0];
      taken_[graph_.GateOutput(sites[0], is_or)] = true;
      pins_[WireGraph::ChannelOf(graph_.GateOutput(sites[0], is_or))] += 1;
      pins_[WireGraph::ChannelOf(graph_.GateInput(sites[0], is_or))] +=
          network_.gates[g].inputs.size();
      return true;
    }
    return false;
  }

 private:
  // Pins of other gates in and next to a block, which compete for the same few channels.
  int PinsNear(Cell cell) const {
    int pins = 0;
    for (const Cell offset : {Cell{0, 0}, {-1, -1}, {-1, 1}, {1, -1}, {1, 1}}) {
      const WireGraph::Node node = graph_.NodeAt({cell.row + offset.row, cell.col + offset.col}, 0);
      pins += pins_[WireGraph::ChannelOf(node)] +
              pins_[WireGraph::ChannelOf(node | WireGraph::kVertical)];
    }
    return pins;
  }

  // The free sites, best first.
  std::vector<Cell> SitesAround(size_t g, Cell wanted, Cell least, int radius) const {
    const bool is_or = network_.gates[g].is_or;
    std::vector<std::pair<double, Cell>> ranked;
    for (int row = std::max(least.row, wanted.row - radius);
         row <= std::min(graph_.rows() - 1, wanted.row + radius); ++row) {
      for (int col = std::max(least.col, wanted.col - radius);
           col <= std::min(graph_.cols() - 1, wanted.col + radius); ++col) {
        const Cell site{row, col};
        if (!graph_.CanHold(site, is_or) || taken_[graph_.GateOutput(site, is_or)]) continue;
        // A damaged block is of no use for routing, so a gate there is in no one's way.
        const double bonus = graph_.StateAt(site) != BlockState::kGood ? 0.5 : 0;
        ranked.emplace_back(std::hypot(row - wanted.row, col - wanted.col) +
                                3.0 * PinsNear(site) / graph_.k() - bonus,
                            site);
      }
    }
    std::ranges::stable_sort(ranked, {}, &std::pair<double, Cell>::first);
    std::vector<Cell> sites;
    for (const auto& entry : ranked) sites.push_back(entry.second);
    return sites;
  }

  const GateNetwork& network_;
  const WireGraph& graph_;
  std::vector<Cell>& cells_;
  const std::vector<float> prices_;
  PathSearch search_;
  std::vector<uint8_t> pins_;  // By channel.
  std::vector<bool> taken_;    // By a gate's output node.
};

}  // namespace

absl::StatusOr<bool> Legalise(const GateNetwork& network, const WireGraph& graph,
                              std::vector<Cell>& cells, const Job& job) {
  Legaliser legaliser(network, graph, cells);
  for (size_t g = 0; g < cells.size(); ++g) {
    RETURN_IF_ERROR(job.Check());
    if (!legaliser.Place(g)) return false;
  }
  return true;
}

}  // namespace nanoate
