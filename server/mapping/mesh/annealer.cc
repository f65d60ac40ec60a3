// Places gates by simulated annealing. The cost is wire length, plus a penalty for a gate outside
// the cone south-east of one that it reads, which grows as the temperature falls.
//
// The places are only wishes: defects, and two gates on one block, are dealt with afterwards.

#include "server/mapping/mesh/annealer.h"

#include <cmath>

#include "model/base/random.h"

namespace nanoate {
namespace {

// For each step along one axis, the steps along the other that a wire needs to get around defects.
double Slope(double defect_rate) { return std::min(0.6, 0.05 + 1.5 * defect_rate); }

class Annealer {
 public:
  Annealer(const GateNetwork& network, const WireGraph& graph, double spread, uint64_t seed)
      : graph_(graph),
        random_(seed),
        items_(network.gates.size()),
        slope_(Slope(graph.defect_rate())) {
    const int depth = network.Depth();
    const double side = std::min(graph.rows(), graph.cols());
    margin_ = (1 - slope_) * std::min(PitchOfLevels(graph.defect_rate()), side / (depth + 1));
    std::vector<int> fan_out(network.net_count());
    for (const GateNetwork::Gate& gate : network.gates) {
      for (const GateNetwork::Net net : gate.inputs) ++fan_out[net];
    }
    double total_load = 0;
    for (uint32_t g = 0; g < items_.size(); ++g) {
      for (const GateNetwork::Net net : network.gates[g].inputs) {
        const float weight =
            1 / std::sqrt(static_cast<float>(fan_out[net]));  // Branches share a trunk.
        const int64_t driver = network.DriverOf(net);
        if (driver < 0) {
          items_[g].entry_weight += weight;
          continue;
        }
        items_[g].links.push_back({static_cast<uint32_t>(driver), weight, 1});
        items_[driver].links.push_back({g, weight, -1});
      }
      total_load += items_[g].load = static_cast<int>(network.gates[g].inputs.size()) + 1;
      const double along = network.levels[g] / (depth + 1.0);
      items_[g].cell = {static_cast<int>(along * graph.rows()),
                        static_cast<int>(along * graph.cols())};
    }
    for (const GateNetwork::Net net : network.sinks) {
      if (network.DriverOf(net) >= 0) items_[network.DriverOf(net)].exit_weight = 1;
    }
    const double area = spread * graph.rows() * graph.cols();
    bin_side_ = std::max(2, static_cast<int>(2 * std::sqrt(area / items_.size())));
    bin_capacity_ = total_load * bin_side_ * bin_side_ / area;
    crowding_weight_ = 2 * bin_side_ / bin_capacity_;
    bin_cols_ = graph.cols() / bin_side_ + 1;
    bins_.resize((graph.rows() / bin_side_ + 1) * bin_cols_);
    for (const Item& item : items_) BinAt(item.cell) += item.load;
  }

  absl::StatusOr<std::vector<Cell>> Run(const Job& job) {
    constexpr int kSteps = 100;
    const auto moves = static_cast<size_t>(5 * std::pow(items_.size(), 4.0 / 3));
    const double side = std::max(graph_.rows(), graph_.cols());
    double range = side;
    for (int step = 0; step < kSteps; ++step) {
      job.Report("placing", step, kSteps);
      RETURN_IF_ERROR(job.Check());
      const double done = static_cast<double>(step) / (kSteps - 1);
      const double temperature = 0.3 * side * std::pow(1 / side, done);
      // The cones harden as the gates settle; hard ones from the start would lock them in place.
      cone_weight_ = 12 * std::pow(8, done);

      size_t accepted = 0;
      for (size_t i = 0; i < moves; ++i) accepted += TryMove(static_cast<int>(range), temperature);
      range = std::clamp(range * (0.65 + static_cast<double>(accepted) / moves), 2.0,
                         std::max(2.0, side));
    }
    std::vector<Cell> cells;
    for (const Item& item : items_) cells.push_back(item.cell);
    return cells;
  }

 private:
  struct Link {
    uint32_t other;
    float weight;
    float direction;  // 1 if the other gate drives this one, else -1.
  };
  struct Item {
    Cell cell;
    int load = 0;
    float entry_weight = 0;
    float exit_weight = 0;
    std::vector<Link> links;
  };

  int& BinAt(Cell cell) { return bins_[cell.row / bin_side_ * bin_cols_ + cell.col / bin_side_]; }

  // How far a wire that goes `across` on one axis falls short of what it needs on the other.
  float Shortfall(float along, float across) const {
    return std::max(0.0F, margin_ + slope_ * across - along);
  }

  // A wire to whichever of two edges is nearer, at the given distances.
  float EdgeCost(float weight, float rows, bool by_rows, float cols, bool by_cols) const {
    if (weight == 0) return 0;
    const auto cost = [&](float distance, float room) {
      return weight * distance +
             cone_weight_ * (Shortfall(room, distance) + Shortfall(distance, 0));
    };
    return std::min(by_rows ? cost(rows, cols) : INFINITY, by_cols ? cost(cols, rows) : INFINITY);
  }

  // A diagonal wire takes one channel a step and a straight one two, so length is the larger
  // distance.
  float Cost(const Item& item, Cell cell) const {
    float length = 0;
    float shortfall = 0;
    for (const Link& link : item.links) {
      const float rows = link.direction * (cell.row - items_[link.other].cell.row);
      const float cols = link.direction * (cell.col - items_[link.other].cell.col);
      length += link.weight * std::max(std::abs(rows), std::abs(cols));
      shortfall += Shortfall(rows, cols) + Shortfall(cols, rows);
    }
    return length + cone_weight_ * shortfall +
           EdgeCost(item.entry_weight, cell.row + 1, graph_.Reaches(v1::EDGE_NORTH), cell.col + 1,
                    graph_.Reaches(v1::EDGE_WEST)) +
           EdgeCost(item.exit_weight, graph_.rows() - cell.row, graph_.Reaches(v1::EDGE_SOUTH),
                    graph_.cols() - cell.col, graph_.Reaches(v1::EDGE_EAST));
  }

  double Crowding(int load) const {
    const double excess = std::max(0.0, load - bin_capacity_);
    return crowding_weight_ * excess * excess;
  }

  bool TryMove(int range, double temperature) {
    Item& item = items_[random_.Below(items_.size())];
    const auto shift = [&] { return static_cast<int>(random_.Below(2 * range + 1)) - range; };
    const Cell to{item.cell.row + shift(), item.cell.col + shift()};
    if (to.row < 0 || to.col < 0 || to.row >= graph_.rows() || to.col >= graph_.cols())
      return false;
    int& from_bin = BinAt(item.cell);
    int& to_bin = BinAt(to);
    double change = Cost(item, to) - Cost(item, item.cell);
    if (&from_bin != &to_bin) {
      change += Crowding(from_bin - item.load) - Crowding(from_bin) + Crowding(to_bin + item.load) -
                Crowding(to_bin);
    }
    if (change > 0 &&
        (change > 20 * temperature || random_.Unit() >= std::exp(-change / temperature)))
      return false;
    from_bin -= item.load;
    to_bin += item.load;
    item.cell = to;
    return true;
  }

  const WireGraph& graph_;
  Random random_;
  std::vector<Item> items_;
  const float slope_;
  float margin_ = 0;
  float cone_weight_ = 0;
  double crowding_weight_ = 0;
  int bin_side_ = 1;
  int bin_cols_ = 1;
  double bin_capacity_ = 0;
  std::vector<int> bins_;
};

}  // namespace

double PitchOfLevels(double defect_rate) { return 2.5 + 15 * defect_rate; }

absl::StatusOr<std::vector<Cell>> Anneal(const GateNetwork& network, const WireGraph& graph,
                                         double spread, uint64_t seed, const Job& job) {
  if (network.gates.empty()) return std::vector<Cell>();
  return Annealer(network, graph, spread, seed).Run(job);
}

}  // namespace nanoate
