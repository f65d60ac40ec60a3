#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/strings/string_view.h"
#include "nanoate/v1/port.pb.h"

namespace nanoate {

// Translates between the *bits* of a register, as docs/test-port.md numbers them, and the
// *positions* of its chain, as a checked ChainLayout arranges them.
class RegisterChain {
 public:
  RegisterChain(size_t bits, const v1::ChainLayout& layout);

  size_t bits() const { return bits_; }

  // The positions that must be shifted out to see bits `first` to `end` - 1.
  size_t Reach(size_t first, size_t end) const;

  // Moves the bits of a word to their positions, and keeps the first `positions` of those.
  std::string ToPositions(std::string word, size_t positions) const;
  // The way back, from so many positions to the bits below `end`.
  std::string ToBits(std::string chain, size_t positions, size_t end) const;

  // Flips the inverted positions. It may also flip those that fill the last byte.
  void Invert(std::string& chain) const;

 private:
  bool in_order() const { return !reversed_ && order_.empty(); }
  size_t Permuted(const std::vector<uint32_t>& permutation, size_t index) const;
  size_t Mirrored(size_t index) const { return reversed_ ? bits_ - 1 - index : index; }
  size_t PositionOf(size_t bit) const { return Mirrored(Permuted(inverse_order_, bit)); }
  size_t BitAt(size_t position) const { return Permuted(order_, Mirrored(position)); }

  size_t bits_;
  bool reversed_;
  std::vector<uint32_t> order_;
  std::vector<uint32_t> inverse_order_;
  size_t bits_in_groups_ = 0;  // The rest are too few for a group, and are not permuted.
  std::string flips_;          // Eight periods of the inversions, which make whole bytes.
};

}  // namespace nanoate
