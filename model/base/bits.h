// Words of bits packed into bytes, as step.proto lays them out.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <string>

#include "absl/strings/string_view.h"

namespace nanoate {

static_assert(std::endian::native == std::endian::little, "packed words are copied as integers");

constexpr size_t CeilDiv(size_t a, size_t b) { return (a + b - 1) / b; }
constexpr size_t WordBytes(size_t bits) { return CeilDiv(bits, 8); }

// The lowest `bits` bits, up to 64.
constexpr uint64_t LowBits(size_t bits) {
  return bits >= 64 ? ~uint64_t{0} : (uint64_t{1} << bits) - 1;
}

inline bool GetBit(absl::string_view word, size_t i) { return (word[i / 8] >> (i % 8)) & 1; }
inline void SetBit(std::string& word, size_t i) { word[i / 8] |= static_cast<char>(1 << (i % 8)); }

// Calls `visit` with the index of each 1, lowest first.
template <typename Visit>
void ForEachBit(uint64_t word, const Visit& visit) {
  for (; word != 0; word &= word - 1) visit(std::countr_zero(word));
}

}  // namespace nanoate
