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
  return std::move((~BlockPlane(mesh, kNanoblocks)).KeepOnly(bands, place));
}

BlockPlane& BlockPlane::KeepOnly(const Bands& bands, int place) {
  const size_t period = bands.period;
  std::vector<uint64_t> mask(stride_);
  for (size_t first = 0; first < period; ++first) {
    for (size_t w = 0; w < stride_; ++w) {
      mask[w] = w < period ? 0 : mask[w - period];
      for (size_t bit = 0; w < period && bit < 64; ++bit) {
        mask[w] |= uint64_t{bands.PlaceOf(first, 128 * w + 2 * bit + FirstColumn(first)) == place}
                   << bit;
      }
    }
    for (size_t row = first; row < rows_ + kMargin; row += period) {
      std::transform(mask.begin(), mask.end(), Row(row), Row(row), std::bit_and());
    }
  }
  return *this;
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
  result.AddNeighbours(*this, down, right, outside);
  return result;
}

void BlockPlane::AddNeighbours(const BlockPlane& other, int down, int right, bool outside) {
  const uint64_t fill = outside ? ~uint64_t{0} : 0;
  const size_t last = stride_ - 1;
  for (size_t row = 0; row < rows_ + kMargin; ++row) {
    uint64_t* const to = Row(row);
    if (row + down >= rows_ + kMargin) {  // Also above row 0, by wrapping around.
      for (size_t w = 0; w <= last; ++w) to[w] |= fill;
      continue;
    }
    const uint64_t* const from = other.Row(row + down);
    const int shift = (static_cast<int>(FirstColumn(row)) + right) >> 1;
    if (shift == 0) {
      for (size_t w = 0; w <= last; ++w) to[w] |= from[w];
    } else if (shift > 0) {
      for (size_t w = 0; w < last; ++w) to[w] |= from[w] >> 1 | from[w + 1] << 63;
      to[last] |= from[last] >> 1 | fill << 63;
    } else {
      to[0] |= from[0] << 1 | fill >> 63;
      for (size_t w = 1; w <= last; ++w) to[w] |= from[w] << 1 | from[w - 1] >> 63;
    }
  }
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
