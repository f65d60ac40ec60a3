#pragma once

#include <cstdint>
#include <string>

#include "model/base/bits.h"
#include "model/base/limits.h"

namespace nanoate {

// A set of the k wires on one side of a mesh block; also the levels on them.
using Wires = uint16_t;
inline constexpr int kMaxWires = limits::kMeshWires;

constexpr Wires AllWires(int k) { return LowBits(k); }
constexpr Wires Wire(int i) { return 1U << i; }
inline constexpr Wires kEvenWires = 0x5555;
inline constexpr Wires kOddWires = 0xAAAA;

// What a block delivers.
struct Outputs {
  Wires east = 0;
  Wires south = 0;

  bool operator==(const Outputs&) const = default;
};

// Appends a word of up to 32 bits.
inline void PackWord(uint32_t word, int bits, std::string& packed) {
  packed.append(reinterpret_cast<const char*>(&word), WordBytes(bits));
}

// Word `index` among packed words of up to 32 bits.
inline uint32_t UnpackWord(absl::string_view packed, size_t index, int bits) {
  uint32_t word = 0;
  for (size_t i = WordBytes(bits); i-- > 0;) {
    word = word << 8 | static_cast<unsigned char>(packed[index * WordBytes(bits) + i]);
  }
  return word & LowBits(bits);
}

}  // namespace nanoate
