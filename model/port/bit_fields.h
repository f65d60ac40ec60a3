// Moves runs of bits between packed words, many at a time and at any alignment.
#pragma once

#include <algorithm>
#include <cstring>
#include <string>

#include "model/base/bits.h"

namespace nanoate {

// So many bits fit into 8 bytes, wherever in the first byte they begin.
inline constexpr size_t kFieldBitsAtOnce = 56;

// Up to kFieldBitsAtOnce bits from bit `at` on. Those beyond the end are 0.
inline uint64_t GetField(absl::string_view from, size_t at, size_t count) {
  const size_t first = at / 8;
  uint64_t word = 0;
  if (first + sizeof word <= from.size()) {
    std::memcpy(&word, from.data() + first, sizeof word);
  } else {
    for (size_t i = from.size(); i > first; --i)
      word = word << 8 | static_cast<unsigned char>(from[i - 1]);
  }
  return (word >> (at % 8)) & LowBits(count);
}

// Adds the 1s among up to kFieldBitsAtOnce bits, from bit `at` on.
inline void OrField(std::string& to, size_t at, uint64_t bits) {
  size_t byte = at / 8;
  bits <<= at % 8;
  if (byte + sizeof bits <= to.size()) {
    uint64_t word = 0;
    std::memcpy(&word, to.data() + byte, sizeof word);
    word |= bits;
    std::memcpy(to.data() + byte, &word, sizeof word);
  } else {
    for (; byte < to.size(); ++byte, bits >>= 8) to[byte] |= static_cast<char>(bits & 0xFF);
  }
}

// Copies `count` bits to a place that holds 0s.
inline void CopyField(absl::string_view from, size_t from_bit, size_t count, std::string& to,
                      size_t to_bit) {
  for (size_t done = 0; done < count; done += kFieldBitsAtOnce) {
    OrField(to, to_bit + done,
            GetField(from, from_bit + done, std::min(kFieldBitsAtOnce, count - done)));
  }
}

// Fills a word of 0s with one field after the other, from bit 0 on.
class BitFieldWriter {
 public:
  explicit BitFieldWriter(std::string& word) : word_(word) {}

  void Number(uint64_t value, size_t width) {
    OrField(word_, at_, value & LowBits(width));
    at_ += width;
  }

  void Bits(absl::string_view bits, size_t count) {
    CopyField(bits, 0, count, word_, at_);
    at_ += count;
  }

  // Word `index` among packed words of `count` bits.
  void Word(absl::string_view packed, size_t index, size_t count) {
    CopyField(packed, 8 * WordBytes(count) * index, count, word_, at_);
    at_ += count;
  }

  void MoveTo(size_t bit) { at_ = bit; }

 private:
  std::string& word_;
  size_t at_ = 0;
};

}  // namespace nanoate
