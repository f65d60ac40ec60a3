#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/strings/string_view.h"
#include "absl/types/span.h"

namespace nanoate {

// An index into Circuit::names.
using Signal = uint32_t;
inline constexpr Signal kNoSignal = ~Signal{0};

// One logic function, as a sum of cubes.
struct Gate {
  Signal output = kNoSignal;
  std::vector<Signal> inputs;
  std::string cubes;  // `cube_count` rows, each with a '0', '1' or '-' for every input.
  uint32_t cube_count = 0;
  bool inverted = false;  // The cubes are the OFF-set.

  absl::string_view cube(size_t i) const {
    return absl::string_view(cubes).substr(i * inputs.size(), inputs.size());
  }
  void AddCube(absl::string_view row) {
    cubes.append(row.data(), row.size());
    ++cube_count;
  }

  static Gate Constant(Signal output, bool level) { return {output, {}, "", level ? 1U : 0U}; }
  static Gate Buffer(Signal output, Signal input, bool invert = false) {
    return {output, {input}, invert ? "0" : "1", 1};
  }
  static Gate And(Signal output, const std::vector<Signal>& inputs) {
    return {output, inputs, std::string(inputs.size(), '1'), 1};
  }
  static Gate Or(Signal output, const std::vector<Signal>& inputs) {
    return {output, inputs, std::string(inputs.size(), '0'), 1, true};
  }
};

struct Latch {
  Signal input = kNoSignal;
  Signal output = kNoSignal;
  Signal control = kNoSignal;
  std::string type;  // "fe", "re", "ah", "al", "as", or empty.
  int initial = 3;   // 0, 1, 2 (don't care) or 3 (unknown).
};

// A flat circuit. Every signal in use has one driver, and each gate comes after the gates that
// feed it.
struct Circuit {
  std::string name;
  std::vector<std::string> names;  // Distinct.
  std::vector<Signal> inputs;
  std::vector<Signal> outputs;
  std::vector<Signal> clocks;  // Driven from outside, but no inputs.
  std::vector<Latch> latches;
  std::vector<Gate> gates;

  // For circuits whose signals need no names of their own.
  Signal AddSignal();
};

// The value of every signal, for 64 patterns at once. `sources` has a word for each input, then
// for each latch's output; signals that it does not reach are 0.
std::vector<uint64_t> Evaluate(const Circuit& circuit, absl::Span<const uint64_t> sources);

}  // namespace nanoate
