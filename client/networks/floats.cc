#include "client/networks/floats.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <cstring>

#include "model/tables/npy.h"

namespace nanoate::model_files {
namespace {

static_assert(std::endian::native == std::endian::little);

uint16_t ToHalf(float value) {
  constexpr float kLargest = 65504;
  constexpr int kLeastExponent = -14;
  const float size = std::min(std::abs(value), kLargest);
  const int exponent = std::max(std::ilogb(size), kLeastExponent);
  // The leading 1 of a normal number, and a carry from rounding, both add to the exponent's bits.
  const int steps = static_cast<int>(std::nearbyint(std::ldexp(size, 10 - exponent)));
  return (std::signbit(value) ? 0x8000 : 0) + ((exponent - kLeastExponent) << 10) + steps;
}

// A bfloat16 is the upper half of a float32. Ties are rounded to the even neighbour.
uint16_t ToBfloat(float value) {
  constexpr float kLargest = 0x1.fep127F;
  const uint32_t bits = std::bit_cast<uint32_t>(std::clamp(value, -kLargest, kLargest));
  return (bits + 0x7fff + (bits >> 16 & 1)) >> 16;
}

float FromBits(FloatType type, uint64_t bits) {
  if (type == FloatType::kFloat16) return static_cast<float>(FromHalf(bits));
  if (type == FloatType::kFloat64) return static_cast<float>(std::bit_cast<double>(bits));
  return std::bit_cast<float>(
      static_cast<uint32_t>(type == FloatType::kBfloat16 ? bits << 16 : bits));
}

uint64_t ToBits(FloatType type, float value) {
  if (type == FloatType::kFloat16) return ToHalf(value);
  if (type == FloatType::kBfloat16) return ToBfloat(value);
  if (type == FloatType::kFloat32) return std::bit_cast<uint32_t>(value);
  return std::bit_cast<uint64_t>(static_cast<double>(value));
}

}  // namespace

size_t BytesOf(FloatType type) {
  if (type == FloatType::kFloat64) return 8;
  return type == FloatType::kFloat32 ? 4 : 2;
}

std::vector<float> DecodeFloats(FloatType type, absl::string_view items) {
  const size_t width = BytesOf(type);
  std::vector<float> values(items.size() / width);
  for (size_t i = 0; i < values.size(); ++i) {
    uint64_t bits = 0;
    std::memcpy(&bits, items.data() + i * width, width);
    values[i] = FromBits(type, bits);
  }
  return values;
}

std::string EncodeFloats(FloatType type, const std::vector<float>& values) {
  const size_t width = BytesOf(type);
  std::string items(values.size() * width, '\0');
  for (size_t i = 0; i < values.size(); ++i) {
    const uint64_t bits = ToBits(type, values[i]);
    std::memcpy(items.data() + i * width, &bits, width);
  }
  return items;
}

}  // namespace nanoate::model_files
