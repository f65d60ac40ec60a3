#include "model/circuit/circuit.h"

#include "absl/strings/str_cat.h"
#include "model/base/abandon.h"

namespace nanoate {

Signal Circuit::AddSignal() {
  StopIfAbandoned();
  names.push_back(absl::StrCat("n", names.size()));
  return names.size() - 1;
}

std::vector<uint64_t> Evaluate(const Circuit& circuit, absl::Span<const uint64_t> sources) {
  std::vector<uint64_t> values(circuit.names.size());
  size_t next = 0;
  const auto drive = [&](Signal signal) {
    if (next < sources.size()) values[signal] = sources[next++];
  };
  for (const Signal input : circuit.inputs) drive(input);
  for (const Latch& latch : circuit.latches) drive(latch.output);
  for (const Gate& gate : circuit.gates) {
    uint64_t sum = 0;
    for (size_t c = 0; c < gate.cube_count; ++c) {
      const absl::string_view cube = gate.cube(c);
      uint64_t product = ~uint64_t{0};
      for (size_t i = 0; i < cube.size(); ++i) {
        if (cube[i] == '1') product &= values[gate.inputs[i]];
        if (cube[i] == '0') product &= ~values[gate.inputs[i]];
      }
      sum |= product;
    }
    values[gate.output] = gate.inverted ? ~sum : sum;
  }
  return values;
}

}  // namespace nanoate
