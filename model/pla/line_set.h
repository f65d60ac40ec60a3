#pragma once

#include <algorithm>
#include <array>
#include <cstring>
#include <string>
#include <vector>

#include "model/base/bits.h"
#include "model/base/limits.h"

namespace nanoate {

// A set of a PLA block's input lines, or of its output lines; also the levels on those lines.
class LineSet {
 public:
  static LineSet Only(size_t line) { return LineSet().Add(line); }

  // Lines 0 to count - 1.
  static LineSet First(size_t count) {
    LineSet set;
    for (size_t w = 0; w * 64 < count; ++w) set.words_[w] = LowBits(count - w * 64);
    return set;
  }

  // Word `index` among packed words of `count` bits.
  static LineSet Unpack(absl::string_view packed, size_t index, size_t count) {
    LineSet set;
    const size_t bytes = WordBytes(count);
    for (size_t i = 0; i < bytes; ++i) {
      const uint64_t byte = static_cast<unsigned char>(packed[index * bytes + i]);
      set.words_[i / 8] |= (byte & LowBits(count - i * 8)) << (i % 8 * 8);
    }
    return set;
  }

  static std::vector<LineSet> UnpackAll(absl::string_view packed, size_t count) {
    std::vector<LineSet> sets(packed.size() / WordBytes(count));
    for (size_t i = 0; i < sets.size(); ++i) sets[i] = Unpack(packed, i, count);
    return sets;
  }

  // The lines below `count` for which `has(line)` holds.
  template <typename Has>
  static LineSet Where(size_t count, const Has& has) {
    LineSet set;
    for (size_t w = 0; w * 64 < count; ++w) {
      uint64_t word = 0;
      for (size_t i = w * 64; i < std::min(count, w * 64 + 64); ++i)
        word |= uint64_t{has(i)} << (i % 64);
      set.words_[w] = word;
    }
    return set;
  }

  // Appends a word of `count` bits.
  void Pack(size_t count, std::string& packed) const {
    packed.append(reinterpret_cast<const char*>(words_.data()), WordBytes(count));
  }

  bool Has(size_t line) const { return (words_[line / 64] >> (line % 64)) & 1; }
  LineSet& Add(size_t line) {
    words_[line / 64] |= uint64_t{1} << (line % 64);
    return *this;
  }

  bool empty() const { return (words_[0] | words_[1] | words_[2] | words_[3]) == 0; }
  int size() const {
    int count = 0;
    for (const uint64_t word : words_) count += word == 0 ? 0 : std::popcount(word);
    return count;
  }
  bool single() const {
    int used = 0;
    for (const uint64_t word : words_) used += (word != 0) + ((word & (word - 1)) != 0);
    return used == 1;
  }
  bool Within(const LineSet& other) const { return (*this - other).empty(); }
  bool Meets(const LineSet& other) const { return !(*this & other).empty(); }

  template <typename Visit>
  void ForEach(const Visit& visit) const {
    for (size_t w = 0; w < kWords; ++w) {
      ForEachBit(words_[w], [&](int bit) { visit(static_cast<int>(w * 64 + bit)); });
    }
  }

  LineSet& operator|=(const LineSet& other) {
    for (size_t w = 0; w < kWords; ++w) words_[w] |= other.words_[w];
    return *this;
  }
  LineSet& operator&=(const LineSet& other) {
    for (size_t w = 0; w < kWords; ++w) words_[w] &= other.words_[w];
    return *this;
  }
  LineSet& operator-=(const LineSet& other) {
    for (size_t w = 0; w < kWords; ++w) words_[w] &= ~other.words_[w];
    return *this;
  }
  friend LineSet operator|(LineSet a, const LineSet& b) { return a |= b; }
  friend LineSet operator&(LineSet a, const LineSet& b) { return a &= b; }
  friend LineSet operator-(LineSet a, const LineSet& b) { return a -= b; }
  bool operator==(const LineSet&) const = default;
  bool operator<(const LineSet& other) const { return words_ < other.words_; }

 private:
  static constexpr size_t kWords = 4;
  static_assert(kWords * 64 == limits::kPlaLines);

  std::array<uint64_t, kWords> words_{};
};

}  // namespace nanoate
