// Turns ABC's small gates into functions that fill a block: a gate with one reader is merged into
// it by truth table while the cover stays within the limits. The interconnect can invert, so each
// function takes its cheaper polarity.

#include "server/mapping/sop_network.h"

#include <algorithm>
#include <optional>

#include "model/base/bits.h"
#include "server/mapping/truth_table.h"

namespace nanoate {
namespace {

constexpr size_t kAnyNumberOfTerms = size_t{1} << TruthTable::kMaxVariables;

// The same signal in both polarities: the covers of a function and of its complement.
struct Node {
  std::optional<Function> cover[2];
  int readers = 0;
  bool sink[2] = {false, false};  // Wanted at a sink, as it is or inverted.

  // The polarity to build.
  bool Inverted() const {
    if (sink[0] != sink[1] && cover[sink[1]]) return sink[1];
    if (!cover[0] || !cover[1]) return !cover[0];
    return cover[1]->size() < cover[0]->size();
  }
  const Function& Chosen() const { return *cover[Inverted()]; }
};

std::vector<uint32_t> SignalsOf(const Function& function) {
  std::vector<uint32_t> signals;
  for (const Literal literal : LiteralsOf(function)) {
    if (signals.empty() || signals.back() != SignalOf(literal))
      signals.push_back(SignalOf(literal));
  }
  return signals;
}

// `table_of` gives the table of a literal.
template <typename TableOf>
TruthTable Tabulate(const Function& function, int variables, const TableOf& table_of) {
  TruthTable sum(variables);
  for (const Term& term : function) {
    TruthTable product(variables, true);
    for (const Literal literal : term) product = std::move(product) & table_of(literal);
    sum = std::move(sum) | product;
  }
  return sum;
}

TruthTable LiteralTable(Literal literal, const std::vector<uint32_t>& signals) {
  const int variables = static_cast<int>(signals.size());
  TruthTable table(variables);
  if (SignalOf(literal) != 0) {
    table = TruthTable::Variable(variables,
                                 std::ranges::find(signals, SignalOf(literal)) - signals.begin());
  }
  return IsInverted(literal) ? ~table : table;
}

std::optional<Function> CoverOf(const TruthTable& table, const std::vector<uint32_t>& signals,
                                size_t max_terms, size_t max_literals) {
  const auto cubes = table.Cover(max_terms);
  if (!cubes) return std::nullopt;
  Function function;
  for (const VariableCube& cube : *cubes) {
    Term& term = function.emplace_back();
    ForEachBit(cube.ones | cube.zeros,
               [&](int i) { term.push_back(LiteralOf(signals[i], cube.zeros >> i & 1)); });
  }
  if (LiteralsOf(function).size() > max_literals) return std::nullopt;
  return function;
}

class Converter {
 public:
  Converter(const Circuit& logic, const FunctionLimits& limits)
      : limits_(limits), sources_(logic.inputs.size()), nodes_(1 + sources_) {
    std::vector<Literal> literals(logic.names.size(), kFalse);
    for (uint32_t i = 0; i < sources_; ++i) literals[logic.inputs[i]] = LiteralOf(1 + i);
    for (const Gate& gate : logic.gates) literals[gate.output] = AddGate(gate, literals);
    for (const Signal output : logic.outputs) {
      const Literal sink = sinks_.emplace_back(literals[output]);
      nodes_[SignalOf(sink)].sink[IsInverted(sink)] = true;
    }
    for (size_t signal = nodes_.size() - 1; signal > sources_; --signal) {
      if (IsLive(signal)) CountReaders(nodes_[signal], 1);
    }
  }

  SopNetwork Run() && {
    for (uint32_t signal = sources_ + 1; signal < nodes_.size(); ++signal) {
      while (IsLive(signal) && MergeOneInto(nodes_[signal])) continue;
    }
    SopNetwork network{.sources = sources_};
    std::vector<Literal> built(nodes_.size());  // What stands for each signal in the network.
    const auto translate = [&](Literal literal) {
      return built[SignalOf(literal)] ^ (literal & 1);
    };
    const auto add = [&](Function function) {
      network.functions.push_back(std::move(function));
      return LiteralOf(network.SignalOfFunction(network.functions.size() - 1));
    };
    for (uint32_t signal = 0; signal < nodes_.size(); ++signal) {
      built[signal] = LiteralOf(signal);
      if (signal <= sources_ || !IsLive(signal)) continue;
      Function function = nodes_[signal].Chosen();
      for (Term& term : function) std::ranges::transform(term, term.begin(), translate);
      built[signal] = add(std::move(function)) ^ nodes_[signal].Inverted();
    }
    std::vector<Literal> inverters(nodes_.size(), kFalse);
    for (const Literal wanted : sinks_) {
      Literal sink = translate(wanted);
      if (IsInverted(sink) && sink != kTrue) {
        Literal& inverter = inverters[SignalOf(wanted)];
        if (inverter == kFalse) inverter = add({{sink}});
        sink = inverter;
      }
      network.sinks.push_back(sink);
    }
    return network;
  }

 private:
  bool IsSink(uint32_t signal) const { return nodes_[signal].sink[0] || nodes_[signal].sink[1]; }
  bool IsLive(uint32_t signal) const { return nodes_[signal].readers > 0 || IsSink(signal); }

  void CountReaders(const Node& node, int change) {
    for (const uint32_t signal : SignalsOf(node.Chosen())) nodes_[signal].readers += change;
  }

  Node NodeOf(const TruthTable& table, const std::vector<uint32_t>& signals) const {
    return {{CoverOf(table, signals, limits_.terms, limits_.literals),
             CoverOf(~table, signals, limits_.terms, limits_.literals)}};
  }

  // Constants, buffers and inverters need no node.
  Literal AddGate(const Gate& gate, const std::vector<Literal>& literals) {
    Function written(gate.cube_count);
    for (size_t c = 0; c < gate.cube_count; ++c) {
      for (size_t i = 0; i < gate.inputs.size(); ++i) {
        const char cell = gate.cube(c)[i];
        if (cell != '-') written[c].push_back(literals[gate.inputs[i]] ^ (cell == '0'));
      }
    }
    const std::vector<uint32_t> signals = SignalsOf(written);
    TruthTable table = Tabulate(written, static_cast<int>(signals.size()),
                                [&](Literal literal) { return LiteralTable(literal, signals); });
    if (gate.inverted) table = ~table;
    Function cover = *CoverOf(table, signals, kAnyNumberOfTerms, kAnyNumberOfTerms);
    if (cover.empty()) return kFalse;
    if (cover.size() == 1 && cover[0].size() <= 1) return cover[0].empty() ? kTrue : cover[0][0];
    Node& node = nodes_.emplace_back(NodeOf(table, signals));
    if (!node.cover[0] && !node.cover[1]) node.cover[0] = std::move(cover);
    return LiteralOf(nodes_.size() - 1);
  }

  bool MergeOneInto(Node& node) {
    const std::vector<uint32_t> own = SignalsOf(node.Chosen());
    for (const uint32_t feeder : own) {
      if (feeder <= sources_ || nodes_[feeder].readers != 1 || IsSink(feeder)) continue;
      const Node& inner = nodes_[feeder];
      std::vector<uint32_t> signals;
      std::ranges::set_union(own, SignalsOf(inner.Chosen()), std::back_inserter(signals));
      std::erase(signals, feeder);
      const int variables = static_cast<int>(signals.size());
      if (variables > limits_.signals) continue;

      const auto plain = [&](Literal literal) { return LiteralTable(literal, signals); };
      const TruthTable fed = Tabulate(inner.Chosen(), variables, plain);
      const TruthTable table = Tabulate(node.Chosen(), variables, [&](Literal literal) {
        if (SignalOf(literal) != feeder) return plain(literal);
        return IsInverted(literal) == inner.Inverted() ? fed : ~fed;
      });
      if (table.IsZero() || (~table).IsZero()) continue;
      Node merged = NodeOf(node.Inverted() ? ~table : table, signals);
      std::ranges::copy(node.sink, merged.sink);
      merged.readers = node.readers;
      if (!merged.cover[0] && !merged.cover[1]) continue;
      if (merged.sink[!merged.Inverted()] && !node.sink[!node.Inverted()]) continue;
      // Terms are what a block runs out of next.
      if (merged.Chosen().size() > node.Chosen().size() + inner.Chosen().size() + 2) continue;
      CountReaders(node, -1);
      CountReaders(inner, -1);
      node = std::move(merged);
      CountReaders(node, 1);
      return true;
    }
    return false;
  }

  const FunctionLimits limits_;
  const uint32_t sources_;
  std::vector<Node> nodes_;  // By signal.
  std::vector<Literal> sinks_;
};

}  // namespace

std::vector<Literal> LiteralsOf(const Function& function) {
  std::vector<Literal> literals;
  for (const Term& term : function) literals.insert(literals.end(), term.begin(), term.end());
  std::ranges::sort(literals);
  literals.erase(std::unique(literals.begin(), literals.end()), literals.end());
  return literals;
}

Circuit ToCircuit(const SopNetwork& network) {
  Circuit logic{.name = "logic"};
  logic.gates.push_back(Gate::Constant(logic.AddSignal(), false));
  for (uint32_t i = 0; i < network.sources; ++i) logic.inputs.push_back(logic.AddSignal());
  for (const Function& function : network.functions) {
    Gate gate{logic.AddSignal(), SignalsOf(function)};
    for (const Term& term : function) {
      std::string cube(gate.inputs.size(), '-');
      for (const Literal literal : term) {
        cube[std::ranges::find(gate.inputs, SignalOf(literal)) - gate.inputs.begin()] =
            IsInverted(literal) ? '0' : '1';
      }
      gate.AddCube(cube);
    }
    logic.gates.push_back(std::move(gate));
  }
  for (const Literal sink : network.sinks) {
    logic.gates.push_back(Gate::Buffer(logic.outputs.emplace_back(logic.AddSignal()),
                                       SignalOf(sink), IsInverted(sink)));
  }
  return logic;
}

SopNetwork ToSopNetwork(const Circuit& logic, const FunctionLimits& limits) {
  return Converter(logic, limits).Run();
}

}  // namespace nanoate
