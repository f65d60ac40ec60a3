#pragma once

#include "server/mapping/pla/assignment.h"

namespace nanoate {

// Moves literals and functions between lines, to lessen the terms that matching leaves without a
// product line and the leaks that are not harmless. It never proves that nothing fits.
Fit SearchLocally(const Crossbar& crossbar, const Cluster& cluster, int moves);

// Gives the terms product lines for the input and output lines that `assignment` has, keeping those
// that still suit. False if that cannot be done, or if a leak does harm.
bool MatchTerms(const Crossbar& crossbar, const Cluster& cluster, Assignment& assignment);

}  // namespace nanoate
