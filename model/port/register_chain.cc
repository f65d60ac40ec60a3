#include "model/port/register_chain.h"

#include <algorithm>

#include "model/port/bit_fields.h"

namespace nanoate {
namespace {

// Calls `visit` with the index of each 1 among the first `count` bits of a packed word.
template <typename Visit>
void ForEachOneOfWord(absl::string_view word, size_t count, const Visit& visit) {
  for (size_t at = 0; at < count; at += kFieldBitsAtOnce) {
    ForEachBit(GetField(word, at, std::min(kFieldBitsAtOnce, count - at)),
               [&](int bit) { visit(at + bit); });
  }
}

}  // namespace

RegisterChain::RegisterChain(size_t bits, const v1::ChainLayout& layout)
    : bits_(bits),
      reversed_(layout.reversed()),
      order_(layout.order().begin(), layout.order().end()),
      inverse_order_(order_.size()),
      flips_(layout.inverted().size(), '\0') {
  for (size_t i = 0; i < order_.size(); ++i) inverse_order_[order_[i]] = i;
  if (!order_.empty()) bits_in_groups_ = bits - bits % order_.size();
  for (size_t i = 0; i < 8 * flips_.size(); ++i) {
    if (layout.inverted()[i % flips_.size()] == '1') SetBit(flips_, i);
  }
}

size_t RegisterChain::Permuted(const std::vector<uint32_t>& permutation, size_t index) const {
  if (index >= bits_in_groups_) return index;
  const size_t within = index % permutation.size();
  return index - within + permutation[within];
}

size_t RegisterChain::Reach(size_t first, size_t end) const {
  // A bit never leaves its group, so the farthest one is within a group's length of one end.
  const size_t candidates = std::min(end - first, std::max<size_t>(order_.size(), 1));
  size_t reach = 0;
  for (size_t i = 0; i < candidates; ++i)
    reach = std::max(reach, PositionOf(reversed_ ? first + i : end - 1 - i) + 1);
  return reach;
}

std::string RegisterChain::ToPositions(std::string word, size_t positions) const {
  if (in_order()) return word;
  std::string chain(WordBytes(positions), '\0');
  ForEachOneOfWord(word, 8 * word.size(), [&](size_t bit) {
    if (const size_t position = PositionOf(bit); position < positions) SetBit(chain, position);
  });
  return chain;
}

std::string RegisterChain::ToBits(std::string chain, size_t positions, size_t end) const {
  if (in_order()) return chain;
  std::string word(WordBytes(end), '\0');
  ForEachOneOfWord(chain, positions, [&](size_t position) {
    if (const size_t bit = BitAt(position); bit < end) SetBit(word, bit);
  });
  return word;
}

void RegisterChain::Invert(std::string& chain) const {
  if (flips_.empty()) return;
  for (size_t at = 0, flip = 0; at < chain.size(); ++at) {
    chain[at] ^= flips_[flip];
    if (++flip == flips_.size()) flip = 0;
  }
}

}  // namespace nanoate
