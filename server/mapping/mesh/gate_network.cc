#include "server/mapping/mesh/gate_network.h"

#include <algorithm>

namespace nanoate {

GateNetwork::Net GateNetwork::Combine(bool is_or, std::vector<Net> inputs, size_t fan_in) {
  std::ranges::sort(inputs, std::greater(), [&](Net net) { return std::pair(LevelOf(net), net); });
  inputs.erase(std::unique(inputs.begin(), inputs.end()), inputs.end());
  if (inputs.empty()) return is_or ? kFalse : kTrue;
  while (inputs.size() > 1) {
    // The first gate takes what is left over, so that all later ones are full.
    const size_t count = 2 + (inputs.size() - 2) % (fan_in - 1);
    gates.push_back({is_or, {inputs.end() - count, inputs.end()}});
    levels.push_back(1 + LevelOf(gates.back().inputs.front()));
    inputs.resize(inputs.size() - count);
    const auto place =
        std::ranges::find_if(inputs, [&](Net net) { return LevelOf(net) < levels.back(); });
    inputs.insert(place, NetOf(gates.size() - 1));
  }
  return inputs[0];
}

int GateNetwork::Depth() const { return levels.empty() ? 0 : std::ranges::max(levels); }

GateNetwork ToDualRail(const Circuit& aig, size_t fan_in) {
  // An AND of literals for each signal, with buffers and inverters looked through.
  const auto sources = static_cast<uint32_t>(aig.inputs.size());
  std::vector<Literal> literal_of(aig.names.size(), kFalse);
  std::vector<Term> ands(1 + sources);
  for (uint32_t i = 0; i < sources; ++i) literal_of[aig.inputs[i]] = LiteralOf(1 + i);
  const auto add_and = [&](Term term) {
    if (term.size() <= 1) return term.empty() ? kTrue : term[0];
    ands.push_back(std::move(term));
    return LiteralOf(ands.size() - 1);
  };
  for (const Gate& gate : aig.gates) {
    Term none_of;
    for (size_t c = 0; c < gate.cube_count; ++c) {
      Term term;
      for (size_t i = 0; i < gate.inputs.size(); ++i) {
        if (gate.cube(c)[i] != '-')
          term.push_back(literal_of[gate.inputs[i]] ^ (gate.cube(c)[i] == '0'));
      }
      none_of.push_back(add_and(std::move(term)) ^ 1);
    }
    literal_of[gate.output] = add_and(std::move(none_of)) ^ !gate.inverted;
  }

  std::vector<int> readers(ands.size());
  std::vector<bool> wanted(2 * ands.size());
  for (const Term& term : ands) {
    for (const Literal literal : term) ++readers[SignalOf(literal)];
  }
  for (const Signal output : aig.outputs) {
    ++readers[SignalOf(literal_of[output])];
    wanted[literal_of[output]] = true;
  }
  // An AND that feeds only another AND becomes part of it.
  for (size_t signal = ands.size() - 1; signal > sources; --signal) {
    if (!wanted[LiteralOf(signal)] && !wanted[LiteralOf(signal, true)]) continue;
    Term pending = std::exchange(ands[signal], {});
    while (!pending.empty()) {
      const Literal literal = pending.back();
      pending.pop_back();
      const Term& inner = ands[SignalOf(literal)];
      if (!IsInverted(literal) && !inner.empty() && readers[SignalOf(literal)] == 1) {
        pending.insert(pending.end(), inner.begin(), inner.end());
        continue;
      }
      ands[signal].push_back(literal);
      for (const bool inverted : {false, true}) {
        if (wanted[LiteralOf(signal, inverted)]) wanted[literal ^ inverted] = true;
      }
    }
  }

  GateNetwork network{.sources = sources};
  std::vector<GateNetwork::Net> nets(wanted.size());
  for (Literal literal = 0; literal < nets.size(); ++literal) {
    nets[literal] = literal;
    if (SignalOf(literal) <= sources || !wanted[literal]) continue;
    std::vector<GateNetwork::Net> inputs;  // The complement is the OR of the complements.
    for (const Literal input : ands[SignalOf(literal)])
      inputs.push_back(nets[input ^ (literal & 1)]);
    nets[literal] = network.Combine(IsInverted(literal), std::move(inputs), fan_in);
  }
  for (const Signal output : aig.outputs) network.sinks.push_back(nets[literal_of[output]]);
  return network;
}

}  // namespace nanoate
