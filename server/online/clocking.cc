#include "server/online/clocking.h"

#include <algorithm>
#include <tuple>
#include "model/base/status.h"
#include "model/base/text.h"

namespace nanoate {
namespace {

// A signal, seen through the buffers and inverters that drive it.
struct ClockSource {
  Signal signal = kNoSignal;
  bool inverted = false;
};

std::vector<ClockSource> SourcesOf(const Circuit& circuit) {
  std::vector<ClockSource> sources(circuit.names.size());
  for (Signal signal = 0; signal < sources.size(); ++signal) sources[signal] = {signal};
  for (const Gate& gate : circuit.gates) {
    if (gate.inputs.size() != 1 || gate.cube_count != 1 || gate.cubes == "-") continue;
    const ClockSource source = sources[gate.inputs[0]];
    sources[gate.output] = {source.signal,
                            source.inverted != ((gate.cubes == "0") != gate.inverted)};
  }
  return sources;
}

template <typename... Parts>
absl::Status Unclockable(const Circuit& circuit, const Latch& latch, const Parts&... parts) {
  return Invalid("latch ", Quote(circuit.names[latch.output]), " ", parts...,
                 "; an online run takes only flip-flops that share one edge of one clock input");
}

absl::Status CheckClockIsNoData(const Circuit& circuit, Signal clock) {
  std::vector<bool> follows(circuit.names.size());
  follows[clock] = true;
  for (const Gate& gate : circuit.gates)
    follows[gate.output] =
        std::ranges::any_of(gate.inputs, [&](Signal input) { return bool{follows[input]}; });
  for (const Latch& latch : circuit.latches) {
    if (follows[latch.input])
      return Unclockable(circuit, latch, "stores a value that depends on the clock ",
                         Quote(circuit.names[clock]));
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status CheckOneClock(const Circuit& circuit) {
  const std::vector<ClockSource> sources = SourcesOf(circuit);
  std::vector<bool> from_outside(circuit.names.size());
  for (const Signal input : circuit.inputs) from_outside[input] = true;
  for (const Signal clock : circuit.clocks) from_outside[clock] = true;
  const Latch* first = nullptr;
  ClockSource shared;
  for (const Latch& latch : circuit.latches) {
    if (latch.type == "ah" || latch.type == "al")
      return Unclockable(circuit, latch, "is level-sensitive");
    if (latch.type == "as") return Unclockable(circuit, latch, "is asynchronous");
    if (latch.control == kNoSignal) continue;
    ClockSource clock = sources[latch.control];
    clock.inverted = clock.inverted != (latch.type == "fe");
    if (!from_outside[clock.signal])
      return Unclockable(circuit, latch, "has a derived or gated clock, ",
                         Quote(circuit.names[latch.control]));
    if (first == nullptr) std::tie(first, shared) = std::pair(&latch, clock);
    if (clock.signal == shared.signal && clock.inverted == shared.inverted) continue;
    return Unclockable(
        circuit, latch,
        clock.signal != shared.signal ? "has another clock" : "takes the other edge of the clock",
        " than latch ", Quote(circuit.names[first->output]));
  }
  return first == nullptr ? absl::OkStatus() : CheckClockIsNoData(circuit, shared.signal);
}

}  // namespace nanoate
