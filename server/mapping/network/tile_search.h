#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "model/base/job.h"
#include "model/base/status.h"
#include "server/mapping/network/conductances.h"
#include "server/mapping/network/piece.h"

namespace nanoate::neural {

// What all pieces of one layer are placed with.
struct LayerTask {
  const v1::Layer& layer;
  const Conductances& conductances;
  // The scale of all outputs. Without one, the search chooses a scale for each.
  std::optional<double> scale;
  double effort = 1;
};

// A piece with its lines and scales, as in v1::Tile.
struct PlacedTile {
  Piece piece;
  size_t array = 0;
  std::vector<uint32_t> rows;
  std::vector<uint32_t> cols;
  std::vector<uint32_t> negative_cols;
  std::vector<double> scales;
  double squared_error = 0;  // When the search ended.
  double squared_weights = 0;
};

// Looks for the lines of the plot's region, and the scales, that hold its piece best.
absl::StatusOr<PlacedTile> SearchTile(const LayerTask& task, const Plot& plot, const Job& job);

}  // namespace nanoate::neural
