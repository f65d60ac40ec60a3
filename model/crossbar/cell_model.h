// What each cell of a crossbar conducts. Placing, mapping, verifying and the pictures all use this
// one model: a cell can be set to any conductance in the range that it has been seen to reach.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "model/crossbar/readings.h"

namespace nanoate {

// Where one end of a cell's range comes from.
enum class CellKnowledge : uint8_t {
  kMeasured,   // A reading of this cell.
  kAssumed,    // The state is only assumed to be good, so it has the chip's typical value.
  kLimit,      // The state is proven but has no reading, so it has the fabric's limit.
  kWorstCase,  // The state has failed or is unknown, and has no reading that can be trusted.
};

// All conductances are in siemens, and low <= high.
struct CellRange {
  // What the cell takes when it is asked for `target`.
  double Nearest(double target) const { return std::clamp<double>(target, low, high); }

  float low = 0;   // What it conducts when it is written off.
  float high = 0;  // What it conducts when it is written on.
  // How far the cell may really be from Nearest(). This is 0 unless an end is a worst case.
  float doubt = 0;
  CellKnowledge low_from = CellKnowledge::kWorstCase;
  CellKnowledge high_from = CellKnowledge::kWorstCase;
};

class CellModel {
 public:
  // For a chip without readings.
  explicit CellModel(const DefectMap& map);
  // `off` and `on` have each cell's newest reading in that state, where it has one.
  CellModel(const DefectMap& map, const Readings& off, const Readings& on);

  const v1::Crossbar& crossbar() const { return crossbar_; }
  CellLayout layout() const { return CellLayout(crossbar_); }
  const CellRange& operator[](size_t address) const { return ranges_[address]; }

  bool has_readings() const { return has_readings_; }
  // The medians of the cells that work in that state; without any, the fabric's limits.
  double typical_off() const { return typical_off_; }
  double typical_on() const { return typical_on_; }

  // Whether a cell has to rely on a state that is only assumed, in order to take `target`.
  bool IsAssumed(size_t address, double target) const;

 private:
  v1::Crossbar crossbar_;
  std::vector<CellRange> ranges_;
  bool has_readings_ = false;
  double typical_off_ = 0;
  double typical_on_ = 0;
};

}  // namespace nanoate
