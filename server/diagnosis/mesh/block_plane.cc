#include "server/diagnosis/mesh/block_plane.h"

#include <algorithm>

#include "model/base/parallel.h"

namespace nanoate {

BlockPlane BlockPlane::OnChip(const v1::Mesh& mesh, Kind kind) {
  BlockPlane plane(mesh, kind);
  for (size_t row = 0; row < plane.rows_; ++row) {
    const size_t blocks = (plane.cols_ + 1 - plane.FirstColumn(row)) / 2;
    for (size_t w = 0; 64 * w < blocks; ++w) plane.Row(row)[w] = LowBits(blocks - 64 * w);
  }
  return plane;
}

BlockPlane BlockPlane::At(const v1::Mesh& mesh, const Bands& bands, int place) {
  BlockPlane plane(mesh, kNanoblocks);
  const size_t period = bands.period;
  for (size_t row = 0; row < plane.rows_ + kMargin; ++row) {
    if (row >= period) {
      std::copy_n(plane.Row(row - period), plane.stride_, plane.Row(row));
      continue;
    }
    for (size_t col = plane.FirstColumn(row); col < plane.cols_ + kMargin; col += 2) {
      plane.Set(row, col, bands.PlaceOf(row, col) == place);
    }
  }
  return plane;
}

void BlockPlane::Set(size_t row, size_t col, bool bit) {
  uint64_t& word = Row(row)[col / 128];
  const size_t shift = col / 2 % 64;
  word = (word & ~(uint64_t{1} << shift)) | uint64_t{bit} << shift;
}

bool BlockPlane::Any() const {
  return std::ranges::any_of(words_, [](uint64_t word) { return word != 0; });
}

void BlockPlane::Clear() { std::ranges::fill(words_, 0); }

BlockPlane BlockPlane::Neighbour(int down, int right, bool outside) const {
  BlockPlane result(rows_, cols_, static_cast<Kind>((kind_ + down + right) & 1));
  const uint64_t fill = outside ? ~uint64_t{0} : 0;
  for (size_t row = 0; row < rows_ + kMargin; ++row) {
    uint64_t* const to = result.Row(row);
    if (row + down >= rows_ + kMargin) {  // Also above row 0, by wrapping around.
      std::fill_n(to, stride_, fill);
      continue;
    }
    const uint64_t* const from = Row(row + down);
    const int shift = (static_cast<int>(result.FirstColumn(row)) + right) >> 1;
    if (shift == 0) std::copy_n(from, stride_, to);
    for (size_t w = 0; shift > 0 && w < stride_; ++w) {
      to[w] = from[w] >> 1 | (w + 1 < stride_ ? from[w + 1] : fill) << 63;
    }
    for (size_t w = 0; shift < 0 && w < stride_; ++w) {
      to[w] = from[w] << 1 | (w > 0 ? from[w - 1] : fill) >> 63;
    }
  }
  return result;
}

void BlockPlane::ForRows(const std::function<void(size_t)>& work) const {
  ParallelFor(rows_, CeilDiv(4096, stride_), work);
}

BlockPlane& BlockPlane::operator&=(const BlockPlane& other) {
  std::ranges::transform(words_, other.words_, words_.begin(), std::bit_and());
  return *this;
}

BlockPlane& BlockPlane::operator|=(const BlockPlane& other) {
  std::ranges::transform(words_, other.words_, words_.begin(), std::bit_or());
  return *this;
}

BlockPlane& BlockPlane::operator-=(const BlockPlane& other) {
  std::ranges::transform(words_, other.words_, words_.begin(),
                         [](uint64_t a, uint64_t b) { return a & ~b; });
  return *this;
}

BlockPlane BlockPlane::operator~() const {
  BlockPlane result = *this;
  for (uint64_t& word : result.words_) word = ~word;
  return result;
}

}  // namespace nanoate
