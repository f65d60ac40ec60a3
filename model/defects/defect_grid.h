#pragma once

#include <cstddef>
#include <cstdint>
#include "model/defects/palette.h"

namespace nanoate {

// A defect map laid out for drawing, with a square for each block, component, crosspoint or cell.
class DefectGrid {
 public:
  virtual ~DefectGrid() = default;
  virtual uint32_t Colour(size_t x, size_t y) const = 0;

  size_t width = 0;
  size_t height = 0;
};

}  // namespace nanoate
