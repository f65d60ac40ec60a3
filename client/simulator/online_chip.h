#pragma once

#include <functional>
#include <memory>

#include "client/simulator/pla_chip.h"

namespace nanoate {

// The faults that come while a circuit runs. Each period is the mean number of cycles between two
// such faults on the whole chip; 0 is never. They fall on blocks in use: working, resting or
// surrogate.
struct WearAndTear {
  uint64_t seed = 1;
  double fault_period = 0;      // Permanent, and changing the block's function.
  double transient_period = 0;  // A crosspoint flips until its block is programmed again; likewise.
  double harmless_period = 0;   // Permanent, and not changing the function when they come.
  // The chances that the tester reads a 0 as 1, and a 1 as 0.
  double misread_up = 0;
  double misread_down = 0;
};

// The primary inputs of one cycle.
std::vector<uint8_t> Stimulus(uint64_t seed, uint64_t cycle, size_t inputs);

// A PLA array that also runs a circuit, cycle by cycle, and holds its checkpoints. `commit` gets
// each committed cycle's outputs as a line of 0s and 1s. `cycles_held` says how many cycles it has
// from before; without it, they are taken to be safe elsewhere.
std::unique_ptr<SimChip> MakeOnlineChip(PlaChip chip, const WearAndTear& wear,
                                        std::function<void(absl::string_view)> commit,
                                        std::function<uint64_t()> cycles_held = nullptr);

}  // namespace nanoate
