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
};

// The primary inputs of one cycle.
std::vector<uint8_t> Stimulus(uint64_t seed, uint64_t cycle, size_t inputs);

// A PLA array that also runs a circuit, cycle by cycle, and holds its checkpoints. `commit` gets
// each committed cycle's outputs as a line of 0s and 1s.
std::unique_ptr<SimChip> MakeOnlineChip(PlaChip chip, const WearAndTear& wear,
                                        std::function<void(absl::string_view)> commit);

}  // namespace nanoate
