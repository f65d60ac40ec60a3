#pragma once

#include <algorithm>
#include <string>

#include "model/defects/defect_map.h"
#include "model/mesh/switch_proof.h"
#include "nanoate/v1/configuration.pb.h"

namespace nanoate {

// A rectangle of a mesh's blocks.
struct MeshArea {
  size_t top = 0;
  size_t left = 0;
  size_t rows = 0;
  size_t cols = 0;

  bool Contains(size_t row, size_t col) const { return row - top < rows && col - left < cols; }
  bool operator==(const MeshArea&) const = default;
};

// Part of a mesh's defect map.
struct MeshWindow {
  // Rows and columns are the mesh's. Nothing is known outside the area.
  BlockState State(size_t row, size_t col) const {
    if (!area.Contains(row, col)) return BlockState::kUnusable;
    const auto state =
        static_cast<BlockState>(states[(row - area.top) * area.cols + col - area.left]);
    return state == BlockState::kIntermittent ? BlockState::kUnusable : state;
  }

  absl::Span<const uint64_t> Unproven(size_t row, size_t col) const {
    return State(row, col) == BlockState::kPartlyProven
               ? EntriesOf(unproven, row * mesh_cols + col, row * mesh_cols + col + 1)
               : absl::Span<const uint64_t>();
  }

  MeshArea area;
  std::string states;              // Their codes, row after row.
  std::vector<uint64_t> unproven;  // As in DefectMap.
  size_t mesh_cols = 0;
};

// The smallest rectangle around the blocks that a configuration uses.
inline MeshArea AreaOf(const v1::Configuration& configuration) {
  const auto& blocks = configuration.mesh().blocks();
  if (blocks.empty()) return {};
  size_t left = SIZE_MAX;
  size_t right = 0;
  for (const v1::MeshBlockConfiguration& block : blocks) {
    left = std::min<size_t>(left, block.col());
    right = std::max<size_t>(right, block.col());
  }
  return {blocks[0].row(), left, blocks.rbegin()->row() + 1 - blocks[0].row(), right + 1 - left};
}

}  // namespace nanoate
