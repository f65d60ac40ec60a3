#include "server/mapping/network/rooms.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "server/mapping/matrix/free_lines.h"

namespace nanoate::neural {

Rooms::Rooms(const PlacementChip& chip, std::optional<size_t> only_array)
    : layout_(chip.cells.layout()), taken_(chip.taken) {
  const size_t cells = layout_.rows * layout_.cols;
  for (size_t index = 0; index < layout_.arrays; ++index) {
    if (only_array.value_or(index) != index) continue;
    Array array{.index = index};
    for (size_t address = index * cells; address < (index + 1) * cells; ++address) {
      if (!taken_.empty() && taken_[address]) {
        ++array.taken;
      } else if (!IsReliedOn(chip.defects.cell(layout_.Site(address, true))) ||
                 !IsReliedOn(chip.defects.cell(layout_.Site(address, false)))) {
        ++array.flaws;
      }
    }
    free_cells_ += cells - array.taken;
    arrays_.push_back(array);
  }
  std::ranges::stable_sort(arrays_, {},
                           [](const Array& array) { return array.taken + array.flaws; });
}

std::optional<Region> Rooms::Next(const Piece& piece) {
  // Each search reads the whole array, and what is left after a few rooms is only scraps.
  constexpr int kMostRoomsOfArray = 8;
  for (; current_ < arrays_.size(); ++current_) {
    Array& array = arrays_[current_];
    if (array.taken == 0) {
      Region room{array.index, std::vector<uint32_t>(layout_.rows),
                  std::vector<uint32_t>(layout_.cols)};
      std::iota(room.rows.begin(), room.rows.end(), 0);
      std::iota(room.cols.begin(), room.cols.end(), 0);
      ++current_;
      return room;
    }
    if (array.rooms++ == kMostRoomsOfArray) continue;
    std::optional<FreeLines> lines =
        FindFreeLines(layout_, taken_, array.index, piece.inputs, piece.width());
    if (!lines) lines = FindFreeLines(layout_, taken_, array.index, 1, 2);
    if (!lines) continue;
    for (const uint32_t row : lines->rows) {
      for (const uint32_t col : lines->cols) taken_[layout_.Address(array.index, row, col)] = true;
    }
    return Region{array.index, std::move(lines->rows), std::move(lines->cols)};
  }
  return std::nullopt;
}

}  // namespace nanoate::neural
