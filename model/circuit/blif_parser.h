// The first half of ReadBlif: a file's models as written, before they are flattened.
#pragma once

#include <deque>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "model/base/status.h"
#include "model/circuit/circuit.h"

namespace nanoate::blif {

template <typename T>
struct OnLine {
  T value;
  size_t line = 0;
};

struct Instance {
  absl::string_view model;
  std::vector<std::pair<absl::string_view, Signal>> connections;  // Its port, and our signal.
};

// Signals are indices into the model's own `names`. Views point into the file's text.
struct Model {
  absl::string_view name;
  size_t line = 0;
  bool ended = false;
  bool blackbox = false;
  std::vector<OnLine<absl::string_view>> names;
  absl::flat_hash_map<absl::string_view, Signal> by_name;
  std::vector<OnLine<Signal>> inputs;
  std::vector<OnLine<Signal>> outputs;
  std::vector<Signal> clocks;
  std::deque<OnLine<Gate>> gates;
  std::vector<OnLine<Latch>> latches;
  std::vector<OnLine<Instance>> instances;
};

// Returns at least one model.
absl::StatusOr<std::vector<Model>> Parse(absl::string_view text, absl::string_view file);

}  // namespace nanoate::blif
