#include "model/circuit/circuit_builder.h"

#include <algorithm>

#include "absl/strings/match.h"
#include "model/base/text.h"

namespace nanoate {

void CircuitBuilder::Reserve(size_t signals, size_t gates) {
  circuit_.names.reserve(signals);
  info_.reserve(signals);
  circuit_.gates.reserve(gates);
}

Signal CircuitBuilder::Named(absl::string_view name, size_t line) {
  circuit_.names.emplace_back(name);
  info_.push_back({.first_line = line});
  return info_.size() - 1;
}

Signal CircuitBuilder::Fresh(std::string hint, size_t line) {
  if (taken_.empty()) taken_.insert(circuit_.names.begin(), circuit_.names.end());
  while (!taken_.insert(hint).second) absl::StrAppend(&hint, "_", info_.size());
  return Named(hint, line);
}

absl::Status CircuitBuilder::Drive(Signal signal, size_t line) {
  const size_t other = std::exchange(info_[signal].driver_line, line);
  if (other == 0) return absl::OkStatus();
  return InvalidAt(file_, std::max(line, other), "signal ", Quote(circuit_.names[signal]),
                   " has two drivers (the first is on line ", std::min(line, other), ")");
}

void CircuitBuilder::Use(Signal signal, size_t line) {
  if (info_[signal].use_line == 0) info_[signal].use_line = line;
}

absl::Status CircuitBuilder::AddInput(Signal signal, size_t line) {
  circuit_.inputs.push_back(signal);
  return Drive(signal, line);
}

absl::Status CircuitBuilder::AddGate(Gate gate, size_t line) {
  RETURN_IF_ERROR(Drive(gate.output, line));
  for (const Signal input : gate.inputs) Use(input, line);
  info_[gate.output].gate = static_cast<int>(circuit_.gates.size());
  circuit_.gates.push_back(std::move(gate));
  return absl::OkStatus();
}

absl::Status CircuitBuilder::AddLatch(Latch latch, size_t line) {
  RETURN_IF_ERROR(Drive(latch.output, line));
  Use(latch.input, line);
  circuit_.latches.push_back(std::move(latch));
  return absl::OkStatus();
}

void CircuitBuilder::AddOutput(Signal signal, size_t line) {
  Use(signal, line);
  if (!std::exchange(info_[signal].output, true)) circuit_.outputs.push_back(signal);
}

// Depth first, on a stack of our own: a circuit may be millions of gates deep.
absl::Status CircuitBuilder::SortGates() {
  enum Mark : uint8_t { kNew, kOpen, kSorted };
  std::vector<Gate>& gates = circuit_.gates;
  std::vector<Mark> marks(gates.size(), kNew);
  std::vector<size_t> places(gates.size());
  size_t sorted = 0;
  std::vector<std::pair<int, size_t>> path;  // A gate, and its next input.
  for (size_t root = 0; root < gates.size(); ++root) {
    if (marks[root] == kNew) path.emplace_back(root, 0);
    while (!path.empty()) {
      const auto [gate, next] = path.back();
      marks[gate] = kOpen;
      if (next == gates[gate].inputs.size()) {
        marks[gate] = kSorted;
        places[gate] = sorted++;
        path.pop_back();
        continue;
      }
      ++path.back().second;
      const Signal input = gates[gate].inputs[next];
      const int driver = info_[input].gate;
      if (driver < 0 || marks[driver] == kSorted) continue;
      if (marks[driver] == kNew) {
        path.emplace_back(driver, 0);
        continue;
      }
      constexpr int kShown = 8;
      std::string loop = Quote(circuit_.names[input]);
      for (int shown = 0; path.back().first != driver; path.pop_back(), ++shown) {
        const std::string& name = circuit_.names[gates[path.back().first].output];
        if (shown <= kShown) absl::StrAppend(&loop, " -> ", shown < kShown ? Quote(name) : "...");
      }
      return InvalidAt(file_, info_[input].driver_line, "combinational loop: ", loop, " -> ",
                       Quote(circuit_.names[input]));
    }
  }
  for (size_t i = 0; i < gates.size(); ++i) {
    while (places[i] != i) {
      std::swap(gates[i], gates[places[i]]);
      std::swap(places[i], places[places[i]]);
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<Circuit> CircuitBuilder::Finish(std::string name,
                                               absl::string_view undriven_hint) && {
  // Files often name a latch's clock without declaring it.
  for (const Latch& latch : circuit_.latches) {
    if (latch.control != kNoSignal && info_[latch.control].use_line == 0) AllowClock(latch.control);
  }
  for (const Signal clock : possible_clocks_) {
    if (info_[clock].driver_line != 0) continue;
    info_[clock].driver_line = info_[clock].first_line;
    circuit_.clocks.push_back(clock);
  }
  for (Signal signal = 0; signal < info_.size(); ++signal) {
    const SignalInfo& info = info_[signal];
    const std::string& text = circuit_.names[signal];
    if (info.use_line != 0 && info.driver_line == 0) {
      return InvalidAt(file_, info.use_line, "signal ", Quote(text), " is used but has no driver",
                       undriven_hint);
    }
    if (!IsUtf8(text)) {
      return InvalidAt(file_, info.first_line, "the name ", Quote(text),
                       " is not UTF-8; save the file as UTF-8");
    }
    if (absl::EndsWith(text, "\\")) {
      return InvalidAt(file_, info.first_line, "the name ", Quote(text),
                       " ends in a backslash, which BLIF reads as a continued line");
    }
  }
  RETURN_IF_ERROR(SortGates());
  // A name that came from the file's own may hold what BLIF cannot.
  name = Printable(name.substr(0, 200));
  std::ranges::replace_if(
      name, [](char c) { return c == ' ' || c == '#' || c == '\\'; }, '_');
  circuit_.name = name.empty() ? "circuit" : std::move(name);
  return std::move(circuit_);
}

}  // namespace nanoate
