#include "tests/support/circuits.h"

#include "model/base/random.h"
#include "model/circuit/circuit_file.h"
#include "tests/support/basics.h"

namespace nanoate {
namespace {

Circuit Load(const std::string& path) { return Must(ParseCircuit(Must(ReadFile(path)), path)); }

}  // namespace

Circuit LoadExample(absl::string_view name) {
  return Load(SourcePath(absl::StrCat("examples/", name)));
}

Circuit LoadShared(absl::string_view relative) {
  return Load(SharedPath(absl::StrCat("circuits/", relative)));
}

Circuit RandomCircuit(uint64_t seed, int inputs, int gates, int outputs, int latches) {
  Random random(seed);
  Circuit circuit{.name = "random"};
  for (int i = 0; i < inputs; ++i) circuit.inputs.push_back(circuit.AddSignal());
  for (int i = 0; i < latches; ++i) {
    circuit.latches.push_back({.output = circuit.AddSignal(), .initial = i % 2});
  }
  for (int g = 0; g < gates; ++g) {
    Gate gate{.inverted = random.Chance(0.3)};
    gate.inputs.resize(random.Chance(0.1) ? random.Below(2) : 2 + random.Below(3));
    for (Signal& input : gate.inputs) input = random.Below(circuit.names.size());
    for (uint64_t c = 1 + random.Below(3); c > 0; --c) {
      std::string cube(gate.inputs.size(), '-');
      for (char& cell : cube) cell = "0101-"[random.Below(5)];
      gate.AddCube(cube);
    }
    gate.output = circuit.AddSignal();
    circuit.gates.push_back(gate);
  }
  const size_t signals = circuit.names.size();
  for (int i = 1; i < outputs; ++i) circuit.outputs.push_back(signals - i);
  circuit.outputs.push_back(random.Below(signals - outputs + 1));
  for (Latch& latch : circuit.latches) latch.input = signals - 1 - random.Below(gates);
  return circuit;
}

std::string TruthTables(const Circuit& circuit) {
  std::string tables;
  for (const Signal output : circuit.outputs) {
    if (!tables.empty()) tables += ' ';
    for (uint64_t pattern = 0; pattern >> circuit.inputs.size() == 0; ++pattern) {
      std::vector<uint64_t> inputs;
      for (size_t i = 0; i < circuit.inputs.size(); ++i) inputs.push_back(pattern >> i & 1);
      tables += Evaluate(circuit, inputs)[output] & 1 ? '1' : '0';
    }
  }
  return tables;
}

}  // namespace nanoate
