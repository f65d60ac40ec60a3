#pragma once

#include <vector>

#include "model/pla/layout.h"
#include "server/online/line_pla.h"

namespace nanoate {

// Adds vectors until every new bridge between two neighbouring lines that can change an output in
// use is detected. The rows must be the block's product lines, in order.
void AddBridgeVectors(const LinePla& pla, const PlaLayout& layout, std::vector<LineSet>& vectors);

}  // namespace nanoate
