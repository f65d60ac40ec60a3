#pragma once

#include <string>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "model/base/status.h"
#include "model/circuit/circuit.h"

namespace nanoate {

// Collects a circuit from a file in any order, and holds it to the rules of Circuit. Errors name
// the file and the line.
class CircuitBuilder {
 public:
  explicit CircuitBuilder(absl::string_view file) : file_(file) {}

  void Reserve(size_t signals, size_t gates);

  // A new signal, whose name the caller knows to be new.
  Signal Named(absl::string_view name, size_t line);
  // A new signal, named after `hint`. Call it only after the last Named.
  Signal Fresh(std::string hint, size_t line);

  absl::Status AddInput(Signal signal, size_t line);
  absl::Status AddGate(Gate gate, size_t line);
  absl::Status AddLatch(Latch latch, size_t line);
  void AddOutput(Signal signal, size_t line);
  // Declares a signal that, unless something else drives it, is a clock from outside.
  void AllowClock(Signal signal) { possible_clocks_.push_back(signal); }

  // `undriven_hint` is added to the error for a signal without a driver.
  absl::StatusOr<Circuit> Finish(std::string name, absl::string_view undriven_hint = "") &&;

 private:
  struct SignalInfo {
    size_t first_line = 0;
    size_t driver_line = 0;  // 0: no driver.
    size_t use_line = 0;     // 0: not used.
    int gate = -1;
    bool output = false;
  };

  absl::Status Drive(Signal signal, size_t line);
  void Use(Signal signal, size_t line);
  absl::Status SortGates();

  std::string file_;
  Circuit circuit_;
  absl::flat_hash_set<std::string> taken_;  // Filled only once Fresh needs it.
  std::vector<SignalInfo> info_;
  std::vector<Signal> possible_clocks_;
};

}  // namespace nanoate
