#pragma once

#include <cstdint>
#include <vector>

namespace nanoate {

// Petrick's method: the set of tests, of least total weight, that has one from each requirement.
// Sets of tests are masks, and no requirement is empty.
uint32_t CheapestCover(const std::vector<uint32_t>& requirements,
                       const std::vector<double>& weights);

}  // namespace nanoate
