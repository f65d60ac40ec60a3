#pragma once

#include "server/online/line_pla.h"

namespace nanoate {

// Few vectors that together detect every detectable single fault, but do not tell which it is.
std::vector<LineSet> PackedVectors(const LinePla& pla, const FaultSimulator& simulator);

}  // namespace nanoate
