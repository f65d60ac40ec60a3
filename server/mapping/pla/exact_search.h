#pragma once

#include "server/mapping/pla/assignment.h"

namespace nanoate {

// Tries every way of giving each function an output line and each literal one input line, with the
// other input lines high or low. Terms get their product lines by bipartite matching, which also
// prunes the search. Gives up after `max_nodes` choices.
Fit SearchExactly(const Crossbar& crossbar, const Cluster& cluster, int64_t max_nodes);

}  // namespace nanoate
