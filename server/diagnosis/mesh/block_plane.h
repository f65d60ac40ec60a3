#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "model/base/bits.h"
#include "nanoate/v1/fabric.pb.h"

namespace nanoate {

// Diagonal bands that repeat: block (r, c) is at place (per_row * r + per_col * c + shift) mod
// period. `per_row` and `per_col` are odd and the other two even, so nanoblocks are at the even
// places.
struct Bands {
  int period = 2;
  int shift = 0;
  int per_row = 1;
  int per_col = 1;

  int PlaceOf(size_t row, size_t col) const {
    return static_cast<int>((per_row * row + per_col * col + shift) % period);
  }
};

// A bit for each nanoblock of a mesh, or for each switchblock. The plane goes on for two more rows
// and columns, where the tester stands in for the neighbours.
class BlockPlane {
 public:
  enum Kind { kNanoblocks, kSwitchblocks };
  static constexpr size_t kMargin = 2;

  BlockPlane(const v1::Mesh& mesh, Kind kind) : BlockPlane(mesh.rows(), mesh.cols(), kind) {}
  static BlockPlane OnChip(const v1::Mesh& mesh, Kind kind);
  // The nanoblocks at one place of the bands, in the margin too.
  static BlockPlane At(const v1::Mesh& mesh, const Bands& bands, int place);

  // Bit j of a row is its block in column 2 * j or 2 * j + 1.
  uint64_t* Row(size_t row) { return &words_[row * stride_]; }
  const uint64_t* Row(size_t row) const { return &words_[row * stride_]; }
  bool Get(size_t row, size_t col) const { return Row(row)[col / 128] >> (col / 2 % 64) & 1; }
  void Set(size_t row, size_t col, bool bit);
  bool Any() const;
  void Clear();

  // For each block, the bit of the one `down` rows below it and `right` columns to its right, each
  // from -2 to 2; `outside` where there is none.
  BlockPlane Neighbour(int down, int right, bool outside = false) const;
  // In place, which on a large mesh is far cheaper than new planes: `*this |= other.Neighbour(...)`
  // and `*this &= At(...)`.
  void AddNeighbours(const BlockPlane& other, int down, int right, bool outside = false);
  BlockPlane& KeepOnly(const Bands& bands, int place);

  // Calls `visit(row, col)` for each block on the chip whose bit is 1, on all cores.
  template <typename Visit>
  void ForEach(const Visit& visit) const;

  BlockPlane& operator&=(const BlockPlane& other);
  BlockPlane& operator|=(const BlockPlane& other);
  BlockPlane& operator-=(const BlockPlane& other);
  friend BlockPlane operator&(BlockPlane a, const BlockPlane& b) { return std::move(a &= b); }
  friend BlockPlane operator|(BlockPlane a, const BlockPlane& b) { return std::move(a |= b); }
  friend BlockPlane operator-(BlockPlane a, const BlockPlane& b) { return std::move(a -= b); }
  BlockPlane operator~() const;

 private:
  BlockPlane(size_t rows, size_t cols, Kind kind)
      : rows_(rows),
        cols_(cols),
        kind_(kind),
        stride_(CeilDiv(cols + kMargin, 128)),
        words_((rows + kMargin) * stride_) {}

  size_t FirstColumn(size_t row) const { return (row + kind_) % 2; }
  void ForRows(const std::function<void(size_t)>& work) const;

  size_t rows_;
  size_t cols_;
  Kind kind_;
  size_t stride_;
  std::vector<uint64_t> words_;
};

template <typename Visit>
void BlockPlane::ForEach(const Visit& visit) const {
  ForRows([&](size_t row) {
    for (size_t w = 0; w < stride_; ++w) {
      ForEachBit(Row(row)[w], [&](int bit) {
        const size_t col = 128 * w + 2 * bit + FirstColumn(row);
        if (col < cols_) visit(row, col);
      });
    }
  });
}

}  // namespace nanoate
