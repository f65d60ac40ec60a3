// Wafers on top of each other, and dies on top of each other.
#pragma once

#include <vector>
#include "model/defects/defect_map.h"
#include "nanoate/v1/yield.pb.h"

namespace nanoate {

// Counts hits on a grid, with as many places to a cell as keeps the grid small.
class HeatCounter {
 public:
  HeatCounter(int left, int top, size_t columns, size_t rows);

  void Add(int x, int y, bool hit) {
    Cell& cell = cells_[(y - top_) / step_ * width_ + (x - left_) / step_];
    ++cell.all;
    cell.hits += hit;
  }
  v1::Heatmap Shares() const;

 private:
  struct Cell {
    uint64_t all = 0;
    uint64_t hits = 0;
  };

  const int left_;
  const int top_;
  const size_t step_;
  const size_t width_;
  std::vector<Cell> cells_;
};

// The defect maps of many dies of one fabric.
class ChipStack {
 public:
  explicit ChipStack(const v1::Fabric& fabric);

  void Add(const DefectMap& map);
  // Its picture, and an alarm if some places fail far more often than others of their kind.
  void AddTo(v1::LotAnalysis& analysis) const;

 private:
  const v1::Fabric fabric_;
  uint64_t dies_ = 0;
  std::vector<uint32_t> failures_;  // By site.
  HeatCounter picture_;
};

}  // namespace nanoate
