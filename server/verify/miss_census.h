// Tells a bench that cannot write from cells that have failed. Cells that passed their test fail a
// few at a time, whatever they are asked for. A fault of the bench hits a large share of all cells,
// or nearly all that have to move one way, or nearly all that are asked for one window.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <string>

#include "server/verify/cell_writer.h"

namespace nanoate {

class MissCensus {
 public:
  // These count only cells that the defect map calls good.
  void Add(const OhmsWindow& asked, bool missed);
  // Also counts a cell that had to rise from off, or to fall from on, and whether it fell short.
  void AddMove(bool rises, bool fell_short) { moves_[rises].Add(fell_short); }

  // What points to the bench; empty if the misses may well be the cells' own.
  std::string SignOfBench() const;

 private:
  struct Count {
    void Add(bool has_missed) {
      ++cells;
      missed += has_missed;
    }
    bool Reaches(uint64_t least, double share) const {
      return missed >= least && static_cast<double>(missed) >= share * static_cast<double>(cells);
    }
    std::string Text() const;

    uint64_t cells = 0;
    uint64_t missed = 0;
  };

  Count all_;
  std::array<Count, 2> moves_;
  std::map<OhmsWindow, Count> of_window_;
};

}  // namespace nanoate
