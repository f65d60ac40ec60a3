#include "model/circuit/interface.h"

#include <algorithm>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"

namespace nanoate {
namespace {

std::vector<Signal> Sources(const Circuit& circuit) {
  std::vector<Signal> sources = circuit.inputs;
  for (const Latch& latch : circuit.latches) sources.push_back(latch.output);
  sources.insert(sources.end(), circuit.clocks.begin(), circuit.clocks.end());
  return sources;
}

std::vector<Signal> Sinks(const Circuit& circuit) {
  std::vector<bool> listed(circuit.names.size());
  for (const Signal source : Sources(circuit)) listed[source] = true;
  std::vector<Signal> sinks;
  const auto add = [&](Signal signal) {
    if (signal == kNoSignal || listed[signal]) return;
    listed[signal] = true;
    sinks.push_back(signal);
  };
  for (const Signal output : circuit.outputs) add(output);
  for (const Latch& latch : circuit.latches) add(latch.input);
  for (const Latch& latch : circuit.latches) add(latch.control);
  return sinks;
}

// Copies the gates that `sinks` depend on. The signals of `to` must so far be the sources, then the
// sinks; further ones are named `prefix` and a number.
void CopyLogic(const Circuit& from, const std::vector<Signal>& sources,
               const std::vector<Signal>& sinks, const std::string& prefix, Circuit& to) {
  std::vector<Signal> copy(from.names.size(), kNoSignal);
  std::vector<bool> needed(from.names.size());
  for (size_t i = 0; i < sources.size(); ++i) copy[sources[i]] = i;
  std::vector<Gate> buffers;
  for (size_t i = 0; i < sinks.size(); ++i) {
    needed[sinks[i]] = true;
    const Signal own = sources.size() + i;
    if (copy[sinks[i]] == kNoSignal) {
      copy[sinks[i]] = own;
    } else {
      buffers.push_back(Gate::Buffer(own, copy[sinks[i]]));
    }
  }
  for (auto gate = from.gates.rbegin(); gate != from.gates.rend(); ++gate) {
    if (!needed[gate->output]) continue;
    for (const Signal input : gate->inputs) needed[input] = true;
  }
  for (const Gate& gate : from.gates) {
    if (!needed[gate.output]) continue;
    if (copy[gate.output] == kNoSignal) {
      copy[gate.output] = to.names.size();
      to.names.push_back(absl::StrCat(prefix, to.names.size()));
    }
    Gate& copied = to.gates.emplace_back(gate);
    copied.output = copy[gate.output];
    for (Signal& input : copied.inputs) input = copy[input];
  }
  to.gates.insert(to.gates.end(), buffers.begin(), buffers.end());
}

Circuit PlainLogic(const Circuit& from, const std::vector<Signal>& sources,
                   const std::vector<Signal>& sinks) {
  Circuit logic{.name = "logic"};
  for (size_t i = 0; i < sources.size(); ++i) {
    logic.inputs.push_back(logic.names.size());
    logic.names.push_back(absl::StrCat("i", i));
  }
  for (size_t i = 0; i < sinks.size(); ++i) {
    logic.outputs.push_back(logic.names.size());
    logic.names.push_back(absl::StrCat("o", i));
  }
  CopyLogic(from, sources, sinks, "n", logic);
  return logic;
}

}  // namespace

v1::CircuitInterface InterfaceOf(const Circuit& circuit) {
  v1::CircuitInterface interface;
  interface.set_name(circuit.name);
  for (const Signal signal : circuit.inputs) interface.add_inputs(circuit.names[signal]);
  for (const Signal signal : circuit.outputs) interface.add_outputs(circuit.names[signal]);
  for (const Signal signal : circuit.clocks) interface.add_clocks(circuit.names[signal]);
  for (const Signal signal : Sources(circuit)) interface.add_sources(circuit.names[signal]);
  for (const Signal signal : Sinks(circuit)) interface.add_sinks(circuit.names[signal]);
  for (const Latch& latch : circuit.latches) {
    v1::Latch& entry = *interface.add_latches();
    entry.set_input(circuit.names[latch.input]);
    entry.set_output(circuit.names[latch.output]);
    entry.set_type(latch.type);
    if (latch.control != kNoSignal) entry.set_control(circuit.names[latch.control]);
    entry.set_initial(latch.initial);
  }
  return interface;
}

Circuit LogicOf(const Circuit& circuit) {
  return PlainLogic(circuit, Sources(circuit), Sinks(circuit));
}

Circuit Normalised(const Circuit& logic) { return PlainLogic(logic, logic.inputs, logic.outputs); }

Circuit Assemble(const v1::CircuitInterface& interface, const Circuit& logic) {
  Circuit circuit{.name = interface.name()};
  absl::flat_hash_map<std::string, Signal> by_name;
  for (const auto* names : {&interface.sources(), &interface.sinks()}) {
    for (const std::string& name : *names) {
      by_name[name] = circuit.names.size();
      circuit.names.push_back(name);
    }
  }
  std::string prefix = "n";
  const auto clashes = [&](const std::string& name) { return absl::StartsWith(name, prefix); };
  while (std::ranges::any_of(circuit.names, clashes)) prefix += '_';
  CopyLogic(logic, logic.inputs, logic.outputs, prefix, circuit);

  for (const std::string& name : interface.inputs()) circuit.inputs.push_back(by_name[name]);
  for (const std::string& name : interface.outputs()) circuit.outputs.push_back(by_name[name]);
  for (const std::string& name : interface.clocks()) circuit.clocks.push_back(by_name[name]);
  for (const v1::Latch& latch : interface.latches()) {
    circuit.latches.push_back({by_name[latch.input()], by_name[latch.output()],
                               latch.control().empty() ? kNoSignal : by_name[latch.control()],
                               latch.type(), static_cast<int>(latch.initial())});
  }
  return circuit;
}

}  // namespace nanoate
