#include "server/mapping/mesh/row_by_row.h"

#include "model/base/binomial.h"

namespace nanoate {

GateNetwork ToTwoLevels(const Circuit& collapsed, bool product_of_sums, size_t fan_in) {
  GateNetwork network{.sources = static_cast<uint32_t>(collapsed.inputs.size())};
  // For a product of sums, every net here stands for the complement of its signal.
  std::vector<GateNetwork::Net> nets(collapsed.names.size());
  for (size_t i = 0; i < collapsed.inputs.size(); ++i)
    nets[collapsed.inputs[i]] = LiteralOf(1 + i, product_of_sums);
  for (const Gate& gate : collapsed.gates) {
    const bool terms_are_ors = product_of_sums != gate.inverted;
    std::vector<GateNetwork::Net> terms;
    for (size_t c = 0; c < gate.cube_count; ++c) {
      std::vector<GateNetwork::Net> literals;
      for (size_t i = 0; i < gate.inputs.size(); ++i) {
        const char cell = gate.cube(c)[i];
        if (cell != '-')
          literals.push_back(nets[gate.inputs[i]] ^ ((cell == '0') != gate.inverted));
      }
      terms.push_back(network.Combine(terms_are_ors, std::move(literals), fan_in));
    }
    nets[gate.output] = network.Combine(!terms_are_ors, std::move(terms), fan_in);
  }
  for (const Signal output : collapsed.outputs) network.sinks.push_back(nets[output]);
  return network;
}

std::optional<std::vector<Cell>> PlaceRowByRow(const GateNetwork& network, const WireGraph& graph,
                                               int top_row) {
  std::vector<Cell> cells;
  int next_row = top_row;
  for (const GateNetwork::Gate& gate : network.gates) {
    int first_row = graph.rows();
    Cell last{-1, -1};
    for (const GateNetwork::Net net : gate.inputs) {
      if (network.DriverOf(net) < 0) continue;
      const Cell driver = cells[network.DriverOf(net)];
      first_row = std::min(first_row, driver.row);
      last = {std::max(last.row, driver.row), std::max(last.col, driver.col)};
    }
    if (last.row >= 0) {
      cells.push_back(
          {last.row + 1, std::min(graph.cols() - 1, last.col + last.row - first_row + 1)});
      continue;
    }
    while (next_row < graph.rows() && !graph.CanHold({next_row, next_row % 2}, gate.is_or))
      ++next_row;
    if (next_row >= graph.rows()) return std::nullopt;
    cells.push_back({next_row, next_row % 2});
    ++next_row;
  }
  return cells;
}

// With m of the i input blocks faulty, and n of the N - (i + m) on the way out, it is row i + m +
// n.
absl::StatusOr<v1::EstimateOutputRowResponse> OutputRowChances(
    const v1::EstimateOutputRowRequest& request) {
  const double p = request.defect_rate();
  if (request.size() > 1000 || request.input_blocks() == 0 ||
      request.input_blocks() > request.size()) {
    return Invalid("the input blocks must be from 1 to the size, and the size at most 1,000");
  }
  if (!(p >= 0 && p <= 1)) return Invalid("the defect rate must be from 0 to 1");
  const auto size = static_cast<int>(request.size());
  const auto inputs = static_cast<int>(request.input_blocks());
  v1::EstimateOutputRowResponse response;
  for (int shift = 0; inputs + shift <= size; ++shift) {
    double chance = 0;
    for (int m = 0; m <= shift; ++m)
      chance += Binomial(inputs, m, p) * Binomial(size - inputs - m, shift - m, p);
    response.add_chances(chance);
  }
  return response;
}

}  // namespace nanoate
