// The cells of a crossbar, and what a defect map says of them. Each cell has two sites, one for its
// on state and one for its off state, because a cell that fails in one can still be used in the
// other.
#pragma once

#include <algorithm>
#include <string>

#include "model/defects/defect_map.h"

namespace nanoate {

// The size of a crossbar, and where its cells sit among its sites.
struct CellLayout {
  explicit CellLayout(const v1::Crossbar& crossbar)
      : arrays(std::max(crossbar.arrays(), 1U)), rows(crossbar.rows()), cols(crossbar.cols()) {}

  size_t cells() const { return arrays * rows * cols; }
  size_t Address(size_t array, size_t row, size_t col) const {
    return (array * rows + row) * cols + col;
  }
  size_t Site(size_t address, bool on) const { return on ? address : cells() + address; }
  // "array,row,col", as in a CSV file.
  std::string Place(size_t address) const;

  size_t arrays;
  size_t rows;
  size_t cols;
};

// What one reading proves of a cell that was meant to be on, or off.
inline CellVerdict JudgeReading(const v1::Crossbar& crossbar, double ohms, bool meant_on) {
  if (ohms != ohms) return CellVerdict::kUnread;
  const bool on = ohms > 0 && ohms <= crossbar.on_ohms();
  const bool off = ohms >= crossbar.off_ohms();
  if (on == off) return CellVerdict::kMarginal;
  return on == meant_on ? CellVerdict::kGood : CellVerdict::kStuck;
}

}  // namespace nanoate
