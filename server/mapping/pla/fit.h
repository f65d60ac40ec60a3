#pragma once

#include "server/mapping/pla/assignment.h"

namespace nanoate {

enum class Effort {
  kQuick,     // Milliseconds. A miss says little, and another block is the better next step.
  kThorough,  // Goes on to CaDiCaL, for a second or so on a large block.
};

// Puts a cluster on a block by the search that suits the block's size. Effort is counted in steps,
// not in seconds, so the result is the same on every run. kCannotFit is a proof.
Fit FitBlock(const Crossbar& crossbar, const Cluster& cluster, Effort effort);

}  // namespace nanoate
