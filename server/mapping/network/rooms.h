#pragma once

#include <optional>
#include <vector>

#include "server/mapping/matrix/place.h"
#include "server/mapping/network/piece.h"

namespace nanoate::neural {

// Hands out a chip's free cells as regions that do not overlap, which are called rooms. An unused
// array is one room, and an array that holds a kept mapping may give several. The arrays with the
// fewest flawed or taken cells come first.
class Rooms {
 public:
  Rooms(const PlacementChip& chip, std::optional<size_t> only_array);

  // In all arrays that may be used, before any room was handed out.
  size_t free_cells() const { return free_cells_; }

  // The next room, or none if the chip is used up. Where there is a choice of rooms in one array,
  // it is one that `piece` fits in.
  std::optional<Region> Next(const Piece& piece);

 private:
  struct Array {
    size_t index = 0;
    size_t taken = 0;
    size_t flaws = 0;
    int rooms = 0;  // Handed out so far.
  };

  CellLayout layout_;
  std::vector<bool> taken_;  // Also by earlier rooms, in arrays that give several.
  std::vector<Array> arrays_;
  size_t current_ = 0;
  size_t free_cells_ = 0;
};

}  // namespace nanoate::neural
