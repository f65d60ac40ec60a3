#include <algorithm>

#include "model/base/abandon.h"
#include "model/circuit/blif.h"

namespace nanoate {
namespace {

void AppendSignals(const Circuit& circuit, absl::string_view keyword,
                   const std::vector<Signal>& signals, std::string& out) {
  constexpr size_t kWidth = 100;
  size_t line_start = out.size();
  absl::StrAppend(&out, keyword);
  for (const Signal signal : signals) {
    StopIfAbandoned();
    if (out.size() - line_start > kWidth) {
      out += " \\\n";
      line_start = out.size();
    }
    absl::StrAppend(&out, " ", circuit.names[signal]);
  }
}

// Writes constants without inputs: ABC stops at a cover that is empty, or that is a tautology by
// way of an all-dash row.
void AppendGate(const Circuit& circuit, const Gate& gate, std::string& out) {
  bool full = false;
  for (size_t i = 0; i < gate.cube_count && !full; ++i) {
    full = gate.cube(i).find_first_not_of('-') == absl::string_view::npos;
  }
  const std::string& output = circuit.names[gate.output];
  if (full || gate.cube_count == 0) {
    absl::StrAppend(&out, ".names ", output, full != gate.inverted ? "\n1\n" : "\n");
    return;
  }
  AppendSignals(circuit, ".names", gate.inputs, out);
  absl::StrAppend(&out, " ", output, "\n");
  for (size_t i = 0; i < gate.cube_count; ++i) {
    absl::StrAppend(&out, gate.cube(i), gate.inverted ? " 0\n" : " 1\n");
  }
}

}  // namespace

std::string WriteBlif(const Circuit& circuit) {
  std::string out = absl::StrCat(".model ", circuit.name, "\n");
  const auto ports = [&](absl::string_view keyword, const std::vector<Signal>& signals) {
    if (signals.empty()) return;
    AppendSignals(circuit, keyword, signals, out);
    out += '\n';
  };
  ports(".inputs", circuit.inputs);
  ports(".outputs", circuit.outputs);
  ports(".clock", circuit.clocks);
  for (const Latch& latch : circuit.latches) {
    absl::StrAppend(&out, ".latch ", circuit.names[latch.input], " ", circuit.names[latch.output]);
    if (!latch.type.empty()) {
      absl::StrAppend(&out, " ", latch.type, " ",
                      latch.control == kNoSignal ? "NIL" : circuit.names[latch.control]);
    }
    absl::StrAppend(&out, " ", latch.initial, "\n");
  }
  for (const Gate& gate : circuit.gates) AppendGate(circuit, gate, out);
  out += ".end\n";
  return out;
}

}  // namespace nanoate
