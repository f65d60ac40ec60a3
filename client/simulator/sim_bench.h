#pragma once

#include <memory>

#include "client/simulator/sim_chip.h"

namespace nanoate {

// The chip as a faulty bench reads it; docs/device-model.md has the keys of `spec.bench`. An answer
// depends only on the seed and the step, so another process can resume a run.
std::unique_ptr<SimChip> OnBench(const v1::Fabric& fabric, const SimSpec& spec,
                                 std::unique_ptr<SimChip> chip,
                                 std::unique_ptr<SimChip> swapped_in);

}  // namespace nanoate
