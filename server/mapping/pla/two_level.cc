// Recognises logic that is a sum of products already, by carrying each signal's cover through the
// gates. It gives up wherever sums would have to be multiplied out.

#include "server/mapping/pla/two_level.h"

#include <map>
#include <set>

#include "model/base/random.h"

namespace nanoate {
namespace {

// Follows the gates in their order, and keeps for each signal and polarity its sum of products,
// wherever that can be had without multiplying sums out.
class Flattener {
 public:
  explicit Flattener(const Circuit& logic) : sums_(2 * logic.names.size()) {
    for (uint32_t i = 0; i < logic.inputs.size(); ++i) {
      for (const bool inverted : {false, true})
        sums_[LiteralOf(logic.inputs[i], inverted)] = Function{{LiteralOf(1 + i, inverted)}};
    }
    for (const Gate& gate : logic.gates) {
      if (literals_ > kMostLiterals) break;
      sums_[LiteralOf(gate.output, gate.inverted)] = SumOf(gate);
      sums_[LiteralOf(gate.output, !gate.inverted)] = ComplementOf(gate);
    }
  }

  const std::optional<Function>& Of(Signal signal) const { return sums_[LiteralOf(signal)]; }

 private:
  static constexpr size_t kMostLiterals = 20'000'000;

  static std::vector<Literal> Factors(const Gate& gate, size_t cube) {
    std::vector<Literal> factors;
    for (size_t i = 0; i < gate.inputs.size(); ++i) {
      const char cell = gate.cube(cube)[i];
      if (cell != '-') factors.push_back(LiteralOf(gate.inputs[i], cell == '0'));
    }
    return factors;
  }

  // Adds a product to a sum. False unless it is one sum alone, or has single terms for factors.
  bool AddProduct(const std::vector<Literal>& factors, Function& sum) {
    Term product;
    for (const Literal factor : factors) {
      const std::optional<Function>& terms = sums_[factor];
      if (!terms || (terms->size() > 1 && factors.size() > 1)) return false;
      for (const Term& term : *terms) literals_ += 1 + term.size();
      if (literals_ > kMostLiterals) return false;
      if (terms->size() != 1) {
        sum.insert(sum.end(), terms->begin(), terms->end());
        return true;
      }
      product.insert(product.end(), terms->front().begin(), terms->front().end());
    }
    product = LiteralsOf({product});
    const auto contradict = [](Literal a, Literal b) { return SignalOf(a) == SignalOf(b); };
    if (std::ranges::adjacent_find(product, contradict) == product.end())
      sum.push_back(std::move(product));
    return true;
  }

  std::optional<Function> SumOf(const Gate& gate) {
    Function sum;
    for (size_t cube = 0; cube < gate.cube_count; ++cube) {
      if (!AddProduct(Factors(gate, cube), sum)) return std::nullopt;
    }
    return sum;
  }

  // By De Morgan, of an AND or an OR.
  std::optional<Function> ComplementOf(const Gate& gate) {
    Function sum;
    std::vector<Literal> product;
    for (size_t cube = 0; cube < gate.cube_count; ++cube) {
      const std::vector<Literal> factors = Factors(gate, cube);
      if (gate.cube_count > 1 && factors.size() != 1) return std::nullopt;
      for (const Literal factor : factors) product.push_back(factor ^ 1);
    }
    if (gate.cube_count != 1) return AddProduct(product, sum) ? std::optional(sum) : std::nullopt;
    for (const Literal factor : product) {
      if (!AddProduct({factor}, sum)) return std::nullopt;
    }
    return sum;
  }

  std::vector<std::optional<Function>> sums_;  // By literal of the circuit's signals.
  size_t literals_ = 0;
};

// The constant or the source that a sum is, if it needs no line.
std::optional<Literal> WithoutALine(const Function& sum) {
  if (sum.empty()) return kFalse;
  if (std::ranges::any_of(sum, &Term::empty)) return kTrue;
  if (sum.size() == 1 && sum[0].size() == 1 && !IsInverted(sum[0][0])) return sum[0][0];
  return std::nullopt;
}

}  // namespace

std::optional<TwoLevel> TwoLevel::AsWritten(const Circuit& logic) {
  const Flattener flattener(logic);
  TwoLevel form{.sources = static_cast<uint32_t>(logic.inputs.size())};
  std::map<uint32_t, size_t> variable_of_signal;
  std::map<Function, int> output_of_sum;
  for (const Signal signal : logic.outputs) {
    const std::optional<Function>& sum = flattener.Of(signal);
    if (!sum) return std::nullopt;
    if (const std::optional<Literal> literal = WithoutALine(*sum)) {
      form.sinks.push_back({.literal = *literal});
      continue;
    }
    const auto [known, is_new] = output_of_sum.emplace(*sum, output_of_sum.size());
    form.sinks.push_back({known->second});
    if (output_of_sum.size() > limits::kPlaLines) return std::nullopt;
    if (!is_new) continue;
    for (const Term& term : *sum) {
      Cube& cube = form.cover.emplace_back(Cube{.outputs = LineSet::Only(known->second)});
      for (const Literal literal : term) {
        const auto [variable, added] =
            variable_of_signal.emplace(SignalOf(literal), variable_of_signal.size());
        if (variable->second == limits::kPlaLines) return std::nullopt;
        if (added) form.source_of_variable.push_back(SignalOf(literal) - 1);
        (IsInverted(literal) ? cube.zeros : cube.ones).Add(variable->second);
      }
    }
  }
  form.cover = Merged(std::move(form.cover));
  return form;
}

SopNetwork TwoLevel::ToNetwork() const {
  std::map<int, Function> sums;
  for (const Cube& cube : cover) {
    Term term;
    (cube.ones | cube.zeros).ForEach([&](int variable) {
      term.push_back(LiteralOf(1 + source_of_variable[variable], cube.zeros.Has(variable)));
    });
    std::ranges::sort(term);
    cube.outputs.ForEach([&](int output) { sums[output].push_back(term); });
  }
  SopNetwork network{.sources = sources};
  std::map<int, Literal> literals;
  for (auto& [output, sum] : sums) {
    const std::optional<Literal> literal = WithoutALine(sum);
    literals[output] =
        literal.value_or(LiteralOf(network.SignalOfFunction(network.functions.size())));
    if (!literal) network.functions.push_back(std::move(sum));
  }
  for (const Sink& sink : sinks)
    network.sinks.push_back(sink.output ? literals[*sink.output] : sink.literal);
  return network;
}

// Signals that differ on some pattern are different.
size_t CountDistinctOutputs(const Circuit& logic) {
  Random random(1);
  std::vector<uint64_t> inputs(logic.inputs.size());
  for (uint64_t& word : inputs) word = random.Next();
  const std::vector<uint64_t> values = Evaluate(logic, inputs);
  std::set<uint64_t> seen(inputs.begin(), inputs.end());
  seen.insert({0, ~uint64_t{0}});
  return std::ranges::count_if(logic.outputs,
                               [&](Signal output) { return seen.insert(values[output]).second; });
}

}  // namespace nanoate
