#pragma once

#include <vector>

#include "server/diagnosis/pla_parallel/experiment.h"

namespace nanoate {

// Round 1, which is the same for every block of every chip.
std::vector<Experiment> SharedRound(const PlaLayout& layout);

}  // namespace nanoate
