// The cells of a crossbar, and what a defect map says of them. Each cell has two sites, one for its
// on state and one for its off state, because a cell that fails in one can still be used in the
// other.
#pragma once

#include <algorithm>
#include <string>

#include "model/defects/defect_map.h"

namespace nanoate {

// States of such a site besides kGood, which is proof. See defect_map.proto.
inline constexpr uint8_t kStuck = 1;     // It read as the opposite state.
inline constexpr uint8_t kMarginal = 2;  // It read between the limits, or as no resistance can.
inline constexpr uint8_t kUnread = 3;
inline constexpr uint8_t kUnreliable = 4;  // It got there in some cycles only.
inline constexpr uint8_t kAssumed = 5;     // Unread, but the user takes it to be good.
inline constexpr uint8_t kUnproven = 6;    // For a reason that a Bloom filter has not kept.

inline bool IsReliedOn(uint8_t state) { return state == kGood || state == kAssumed; }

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
inline uint8_t JudgeReading(const v1::Crossbar& crossbar, double ohms, bool meant_on) {
  if (ohms != ohms) return kUnread;
  const bool on = ohms > 0 && ohms <= crossbar.on_ohms();
  const bool off = ohms >= crossbar.off_ohms();
  return on == off ? kMarginal : on == meant_on ? kGood : kStuck;
}

}  // namespace nanoate
