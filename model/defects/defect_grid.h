#pragma once

#include <cstddef>
#include <cstdint>

namespace nanoate {

// 0xRRGGBB, from Okabe and Ito's colours.
namespace rgb {
inline constexpr uint32_t kWhite = 0xFFFFFF;
inline constexpr uint32_t kGrey = 0xECECEC;
inline constexpr uint32_t kInk = 0x222222;
inline constexpr uint32_t kBlue = 0x0072B2;
inline constexpr uint32_t kSky = 0x56B4E9;
inline constexpr uint32_t kGreen = 0x009E73;
inline constexpr uint32_t kYellow = 0xF0E442;
inline constexpr uint32_t kOrange = 0xE69F00;
inline constexpr uint32_t kRed = 0xD55E00;
inline constexpr uint32_t kPurple = 0xCC79A7;
}  // namespace rgb

// A defect map laid out for drawing, with a square for each block, component, crosspoint or cell.
class DefectGrid {
 public:
  virtual ~DefectGrid() = default;
  virtual uint32_t Colour(size_t x, size_t y) const = 0;

  size_t width = 0;
  size_t height = 0;
};

}  // namespace nanoate
