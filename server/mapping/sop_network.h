// Logic as a network of small sums of products, over signals that come in both polarities.
#pragma once

#include <cstdint>
#include <vector>

#include "model/circuit/circuit.h"

namespace nanoate {

// Twice a signal, plus 1 for its complement. Signal 0 is the constant 0; then come the sources, and
// then the functions.
using Literal = uint32_t;
inline constexpr Literal kFalse = 0;
inline constexpr Literal kTrue = 1;
constexpr Literal LiteralOf(uint32_t signal, bool inverted = false) {
  return 2 * signal + inverted;
}
constexpr uint32_t SignalOf(Literal literal) { return literal / 2; }
constexpr bool IsInverted(Literal literal) { return literal & 1; }

using Term = std::vector<Literal>;  // Sorted.
using Function = std::vector<Term>;

// The distinct literals of a function, sorted.
std::vector<Literal> LiteralsOf(const Function& function);

struct SopNetwork {
  uint32_t sources = 0;
  std::vector<Function> functions;  // Each after those that it reads. None is constant.
  std::vector<Literal> sinks;       // Constant, or not inverted.

  uint32_t SignalOfFunction(size_t index) const { return 1 + sources + index; }
  // The function that drives a literal, or a negative number.
  int64_t DriverOf(Literal literal) const { return int64_t{SignalOf(literal)} - 1 - sources; }
};

Circuit ToCircuit(const SopNetwork& network);

// How large one function may be.
struct FunctionLimits {
  int signals = 0;  // At most TruthTable::kMaxVariables.
  int literals = 0;
  int terms = 0;
};

// Turns logic whose gates have few inputs into a network. A gate that feeds only one other is
// merged into it while the result stays within the limits, and each function takes the polarity
// that needs fewer terms.
SopNetwork ToSopNetwork(const Circuit& logic, const FunctionLimits& limits);

}  // namespace nanoate
