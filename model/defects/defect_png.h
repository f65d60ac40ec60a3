#pragma once

#include <string>

#include "model/base/status.h"
#include "model/defects/defect_map.h"

namespace nanoate {

// `pixels` has the red, green and blue of each, row after row.
absl::StatusOr<std::string> EncodePng(size_t width, size_t height,
                                      const std::vector<uint8_t>& pixels);

// A map is drawn on a grid, with a cell for each block, component or crosspoint.
struct GridSize {
  size_t width = 0;
  size_t height = 0;
};
GridSize GridOf(const DefectMap& map);

// A part of that grid, and the pixels to draw it on; each gets the mean colour of its cells.
struct GridView {
  double left = 0;
  double top = 0;
  double cells_per_pixel = 1;
  size_t width = 0;
  size_t height = 0;
};
absl::StatusOr<std::string> DrawDefects(const DefectMap& map, const GridView& view);

// The same as the red, green and blue of each pixel. The view must be one that DrawDefects takes.
std::vector<uint8_t> PixelsOf(const DefectMap& map, const GridView& view);

// All of a grid, on at most 2048 pixels a side. A small one is scaled up.
GridView WholeView(const GridSize& grid);

}  // namespace nanoate
