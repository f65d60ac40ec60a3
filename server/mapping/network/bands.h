#pragma once

#include <vector>

#include "server/mapping/network/tile_search.h"

namespace nanoate::neural {

// Places a piece as one tile. Only if that holds the weights badly, and cutting the piece between
// its inputs does much better, it becomes a few tiles on rows of their own.
absl::StatusOr<std::vector<PlacedTile>> PlaceInBands(const LayerTask& task, const Plot& plot,
                                                     const Job& job);

}  // namespace nanoate::neural
