#pragma once

#include <vector>
#include "server/online/line_pla.h"

namespace nanoate {

// Adds vectors until any two crosspoint faults that together change the function are detected.
// `vectors` must detect every single one that does.
void AddPairVectors(const LinePla& pla, std::vector<LineSet>& vectors);

}  // namespace nanoate
