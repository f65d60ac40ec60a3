#include <map>

#include "model/base/abandon.h"
#include "model/base/text.h"
#include "server/online/vectors.h"

namespace nanoate {
namespace {

// A line for each literal in use, and a row for each distinct cube.
absl::StatusOr<LinePla> ToLinePla(const Circuit& circuit, v1::GenerateVectorsResponse& names) {
  std::map<std::pair<Signal, bool>, int> lines;  // By signal, and whether it is inverted.
  std::vector<bool> is_input(circuit.names.size());
  for (const Signal input : circuit.inputs) is_input[input] = true;
  const auto for_each_literal = [](const Gate& gate, size_t cube, const auto& visit) {
    for (size_t i = 0; i < gate.inputs.size(); ++i) {
      if (gate.cube(cube)[i] != '-') visit(std::pair(gate.inputs[i], gate.cube(cube)[i] == '0'));
    }
  };
  for (const Gate& gate : circuit.gates) {
    if (gate.inverted ||
        !std::ranges::all_of(gate.inputs, [&](Signal input) { return is_input[input]; })) {
      return Invalid(
          Quote(circuit.names[gate.output]),
          " is not a sum of products of the inputs; vectors are for a PLA with an ON-set");
    }
    for (size_t c = 0; c < gate.cube_count; ++c)
      for_each_literal(gate, c, [&](auto literal) { lines[literal]; });
  }
  if (std::max(lines.size(), circuit.gates.size()) > limits::kPlaLines) {
    return Invalid("a block has at most ", limits::kPlaLines,
                   " input lines and as many output lines");
  }
  for (auto& [literal, line] : lines) {
    line = names.input_lines_size();
    names.add_input_lines(circuit.names[literal.first] + (literal.second ? "'" : ""));
  }

  LinePla pla{.literal_lines = LineSet::First(lines.size()),
              .used_outputs = LineSet::First(circuit.gates.size())};
  std::map<LineSet, size_t> rows;
  for (const Gate& gate : circuit.gates) {
    for (size_t c = 0; c < gate.cube_count; ++c) {
      LineSet inputs;
      StopIfAbandoned();
      for_each_literal(gate, c, [&](auto literal) { inputs.Add(lines[literal]); });
      const auto [entry, is_new] = rows.try_emplace(inputs, rows.size());
      if (is_new) pla.rows.push_back({static_cast<int>(entry->second), inputs, inputs});
      if (rows.size() > limits::kPlaProducts)
        return Invalid("a block has at most ", Grouped(limits::kPlaProducts), " product lines");
      LinePla::Row& row = pla.rows[entry->second];
      row.maybe_outputs = row.outputs.Add(names.output_lines_size());
    }
    names.add_output_lines(circuit.names[gate.output]);
  }
  return pla;
}

}  // namespace

absl::StatusOr<v1::GenerateVectorsResponse> VectorsForCircuit(const Circuit& circuit,
                                                              const std::string& method) {
  ASSIGN_OR_RETURN(const VectorMethod chosen, VectorMethodNamed(method));
  v1::GenerateVectorsResponse response;
  ASSIGN_OR_RETURN(const LinePla pla, ToLinePla(circuit, response));
  const std::vector<LineSet> vectors = GenerateVectors(pla, chosen);
  for (const LineSet& vector : vectors) {
    vector.Pack(response.input_lines_size(), *response.mutable_patterns());
    pla.Respond(vector).ones.Pack(response.output_lines_size(), *response.mutable_expected());
  }
  response.set_products(pla.rows.size());
  *response.mutable_coverage() = MeasureCoverage(pla, vectors);
  return response;
}

}  // namespace nanoate
