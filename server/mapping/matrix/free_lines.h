// Finds room on an array of which some cells are taken. Values sit where their rows cross their
// columns, so the room is a set of rows and a set of columns that cross in free cells only.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "model/crossbar/cells.h"

namespace nanoate {

// Lines of one array, in rising order.
struct FreeLines {
  std::vector<uint32_t> rows;
  std::vector<uint32_t> cols;
};

// The roomiest free lines that were found, if they are at least `rows` by `cols`. `taken` has an
// entry for each cell of the chip, by address, or is empty if none is taken.
std::optional<FreeLines> FindFreeLines(const CellLayout& layout, const std::vector<bool>& taken,
                                       size_t array, size_t rows, size_t cols);

}  // namespace nanoate
