// Maps logic onto a mesh: makes gates of it, and places and routes them in a window at a corner,
// which grows until that succeeds. The cost so follows the circuit, not the mesh.
//
// Invariant: nothing here is trusted. mapper.cc derives the logic from the configuration, and
// proves it.

#include "server/mapping/mesh/mesh_mapper.h"

#include <cmath>
#include <set>

#include "model/base/bits.h"
#include "model/base/reason.h"
#include "model/base/text.h"
#include "model/circuit/abc.h"
#include "server/mapping/mesh/annealer.h"
#include "server/mapping/mesh/legaliser.h"
#include "server/mapping/mesh/programming.h"
#include "server/mapping/mesh/row_by_row.h"

namespace nanoate {
namespace {

// A window larger than this is past what placement and routing can do in reasonable time.
constexpr size_t kMaxWindowSide = 4096;

size_t EntryCount(const GateNetwork& network) {
  std::set<GateNetwork::Net> nets(network.sinks.begin(), network.sinks.end());
  for (const GateNetwork::Gate& gate : network.gates)
    nets.insert(gate.inputs.begin(), gate.inputs.end());
  return std::ranges::count_if(nets,
                               [&](GateNetwork::Net net) { return network.DriverOf(net) < 0; });
}

size_t ExitCount(const GateNetwork& network) {
  return std::set(network.sinks.begin(), network.sinks.end()).size();
}

// The side of a square that is likely to do; the constants come from the benchmark circuits.
double LikelySide(const GateNetwork& network, int k, double defect_rate) {
  double pins = 0;
  for (const GateNetwork::Gate& gate : network.gates) pins += gate.inputs.size() + 1;
  const double wires = k * std::max(0.1, 1 - 3 * defect_rate);
  return std::max({PitchOfLevels(defect_rate) * (network.Depth() + 1) * 1.5,
                   3.8 * std::pow(pins, 0.68) / std::pow(wires, 0.8),
                   2 * std::max(EntryCount(network), ExitCount(network)) / wires});
}

// On the whole mesh; the same for both methods.
int TriesFor(const GateNetwork& network) {
  return static_cast<int>(std::clamp(3000 / (network.gates.size() + 1.0), 2.0, 24.0));
}

class MeshMapper {
 public:
  MeshMapper(const PackedMap& defects, const Job& job, v1::Configuration& configuration,
             v1::Mapping& mapping)
      : defects_(defects),
        mesh_(defects.fabric().mesh()),
        k_(static_cast<int>(mesh_.wires())),
        job_(job),
        configuration_(configuration),
        mapping_(mapping) {}

  absl::Status Negotiate(const Synthesis& synthesis) {
    ASSIGN_OR_RETURN(const MeshWindow sample, ReadWindow(defects_, Corner(128, false)));
    const double defect_rate = WireGraph(mesh_, sample).defect_rate();
    const size_t largest = std::min(kMaxWindowSide, std::max(mesh_.rows(), mesh_.cols()));
    ASSIGN_OR_RETURN(const GateNetwork network, Synthesise(synthesis, defect_rate));
    const double likely = LikelySide(network, k_, defect_rate);
    RETURN_IF_ERROR(CheckHope(network, likely, defect_rate));

    // Windows grow until one does. At full size, the gates are spread differently a few times.
    const int last_tries = TriesFor(network);
    double side = likely;
    for (int attempt = 0, at_largest = 0; at_largest < last_tries; ++attempt, side *= 1.25) {
      const double spread = at_largest == 0 ? 0.45 : 0.25 + 0.15 * ((at_largest + 1) % 4);
      at_largest += side >= largest;
      // A cluster of defects may have spoilt the first corner.
      const MeshArea area = Corner(std::min<double>(side, largest), attempt % 3 == 2);
      ASSIGN_OR_RETURN(MeshWindow window, ReadWindow(defects_, area));
      const WireGraph graph(mesh_, std::move(window));
      ASSIGN_OR_RETURN(std::vector<Cell> cells, Anneal(network, graph, spread, attempt, job_));
      ASSIGN_OR_RETURN(const bool done, Finish(network, graph, std::move(cells), {}));
      if (done) return absl::OkStatus();
    }
    return Shortage(ran_out_, network,
                    std::max(1.25 * likely, 1.5 * std::min(mesh_.rows(), mesh_.cols())));
  }

  absl::Status RowByRow(const Synthesis& synthesis, bool product_of_sums) {
    Circuit logic = synthesis.logic();
    for (Signal& output : logic.outputs) {
      if (product_of_sums)
        output = logic.gates.emplace_back(Gate::Buffer(logic.AddSignal(), output, true)).output;
    }
    ASSIGN_OR_RETURN(const Circuit collapsed,
                     Collapse(logic, std::min(mesh_.rows(), kMaxWindowSide), job_));
    const GateNetwork network = ToTwoLevels(collapsed, product_of_sums, std::max(2, k_ - 1));
    const double likely = 4.0 * (network.gates.size() + network.sinks.size()) + 8;
    RETURN_IF_ERROR(CheckHope(network, likely, -1));
    const size_t rows = std::min<size_t>(mesh_.rows(), likely + mesh_.cols() / 2.0);
    if (rows * mesh_.cols() > kMaxWindowSide * kMaxWindowSide) {
      return Invalid(
          "the row-by-row method crosses the whole mesh, and this one is too wide for that");
    }
    ASSIGN_OR_RETURN(MeshWindow window, ReadWindow(defects_, {0, 0, rows, mesh_.cols()}));
    const WireGraph graph(mesh_, std::move(window));
    // The paper has one try. Each further one begins two rows lower, and so meets other defects.
    for (int attempt = 0; attempt < TriesFor(network); ++attempt) {
      const auto cells = PlaceRowByRow(network, graph, 2 * attempt);
      if (!cells && attempt == 0) return Shortage("rows", network, likely);
      if (!cells) break;
      ASSIGN_OR_RETURN(const bool done,
                       Finish(network, graph, *cells, {.move_gates = false, .row_price = 4}));
      if (done) return absl::OkStatus();
    }
    return Shortage(ran_out_, network, std::max(likely, 1.5 * mesh_.rows()));
  }

 private:
  // Inputs enter at the north edge and outputs leave at the east, or at the west and the south. So
  // a window in one of those corners is enough, however large the mesh is.
  MeshArea Corner(double side, bool south_west) const {
    const auto span = [&](size_t whole) { return std::min<size_t>(whole, std::ceil(side)); };
    const size_t top = south_west ? (mesh_.rows() - span(mesh_.rows())) & ~size_t{1} : 0;
    const size_t left = south_west ? 0 : (mesh_.cols() - span(mesh_.cols())) & ~size_t{1};
    return {top, left, south_west ? mesh_.rows() - top : span(mesh_.rows()),
            south_west ? span(mesh_.cols()) : mesh_.cols() - left};
  }

  // For few gates, or, if that is too deep for the mesh, for few levels.
  absl::StatusOr<GateNetwork> Synthesise(const Synthesis& synthesis, double defect_rate) const {
    const size_t fan_in = std::max(2, k_ - 1);
    ASSIGN_OR_RETURN(const Circuit small, synthesis.Cut(2));
    GateNetwork network = ToDualRail(small, fan_in);
    const double room = std::min(mesh_.rows(), mesh_.cols()) / PitchOfLevels(defect_rate);
    if (1.3 * (network.Depth() + 1) < room || network.gates.size() > 20'000) return network;
    ASSIGN_OR_RETURN(const Circuit shallow,
                     synthesis.Run("dc2; if -g -K 6; strash; if -g -K 6; strash; dc2 -b"));
    GateNetwork other = ToDualRail(shallow, fan_in);
    return LikelySide(other, k_, defect_rate) < LikelySide(network, k_, defect_rate) ? other
                                                                                     : network;
  }

  absl::Status Shortage(absl::string_view what, const GateNetwork& network, double side) const {
    const size_t suggested = 16 * CeilDiv(static_cast<size_t>(side), 16);
    return Misfit("the circuit does not fit: ", what, " ran out (",
                  Counted(network.gates.size(), "gate"), " in ", Counted(network.Depth(), "level"),
                  ", ", Grouped(EntryCount(network)), " signals in and ",
                  Grouped(ExitCount(network)), " out); try a mesh of ", suggested, " x ", suggested,
                  suggested > kMaxWindowSide ? ", which is past the limit for one circuit" : "");
  }

  // Refuses at once what cannot fit, or is far from it.
  absl::Status CheckHope(const GateNetwork& network, double likely, double defect_rate) const {
    if (k_ < 3 && !network.gates.empty()) {
      return Misfit(
          "the circuit does not fit: with k = 2 a gate has only one input; it needs k of 3 or "
          "more");
    }
    const size_t rows = std::min(mesh_.rows(), kMaxWindowSide);
    const size_t cols = std::min(mesh_.cols(), kMaxWindowSide);
    const double side = 1.25 * likely;
    if (std::max(EntryCount(network), ExitCount(network)) > (rows + cols) * k_)
      return Shortage("pins", network, side);
    if (2 * static_cast<size_t>(network.Depth()) > rows + cols)
      return Shortage("depth", network, side);
    if (defect_rate >= 0 && likely > 16 + 2.5 * std::sqrt(rows * cols)) {
      const bool deep = PitchOfLevels(defect_rate) * network.Depth() > likely / 2;
      return Shortage(deep ? "depth" : "routing", network, side);
    }
    return absl::OkStatus();
  }

  absl::StatusOr<bool> Finish(const GateNetwork& network, const WireGraph& graph,
                              std::vector<Cell> cells, const RouterOptions& options) {
    ASSIGN_OR_RETURN(const bool legal, Legalise(network, graph, cells, job_));
    ran_out_ = legal ? "routing" : "depth";
    if (!legal) return false;
    ASSIGN_OR_RETURN(const auto layout, RouteAll(network, graph, std::move(cells), options, job_));
    if (!layout) return false;
    *configuration_.mutable_mesh() = Program(network, graph, *layout);
    Measure(network, graph, *layout);
    return true;
  }

  void Measure(const GateNetwork& network, const WireGraph& graph, const Layout& layout) {
    const v1::MeshConfiguration& mesh = configuration_.mesh();
    const auto used = std::ranges::count_if(
        mesh.blocks(), [](auto& block) { return block.program().has_nanoblock(); });
    std::set<std::pair<int, int>> with_gates;
    for (const Cell cell : layout.cells) with_gates.emplace(cell.row, cell.col);
    uint64_t row = 1;
    for (const v1::MeshPin& pin : mesh.sinks()) {
      row =
          std::max<uint64_t>(row, pin.edge() == v1::EDGE_EAST ? pin.position() + 1 : mesh_.rows());
    }
    mapping_.set_blocks_used(mesh.blocks_size());
    v1::MeshMeasures& measures = *mapping_.mutable_mesh();
    measures.set_gates(network.gates.size());
    measures.set_depth(network.Depth());
    measures.set_gates_on_damaged_blocks(std::ranges::count_if(
        layout.cells, [&](Cell cell) { return graph.StateAt(cell) != BlockState::kGood; }));
    measures.set_nanoblocks_used(used);
    measures.set_area(AreaOf(configuration_).rows * AreaOf(configuration_).cols);
    measures.set_output_row(row);
    measures.set_utilisation(1.0 / row);
    measures.set_logic_density(static_cast<double>(used) / CeilDiv(mesh_.rows() * mesh_.cols(), 2));
    measures.set_effective_logic_density(used == 0 ? 0
                                                   : static_cast<double>(with_gates.size()) / used);
  }

  const PackedMap& defects_;
  const v1::Mesh& mesh_;
  const int k_;
  const Job& job_;
  v1::Configuration& configuration_;
  v1::Mapping& mapping_;
  absl::string_view ran_out_;  // In the last attempt.
};

}  // namespace

absl::Status MapOntoMesh(const Synthesis& synthesis, const PackedMap& defects, const Job& job,
                         v1::Configuration& configuration, v1::Mapping& mapping) {
  std::string& method = *mapping.mutable_spec()->mutable_method();
  if (method.empty()) method = "negotiated";
  MeshMapper mapper(defects, job, configuration, mapping);
  if (method == "negotiated") return mapper.Negotiate(synthesis);
  if (method == "rows" || method == "rows-pos")
    return mapper.RowByRow(synthesis, method == "rows-pos");
  return Invalid("there is no method ", Quote(method), "; choose from: negotiated, rows, rows-pos");
}

}  // namespace nanoate
