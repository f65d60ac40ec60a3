// The colours of every picture, the dashboard's included. They are Okabe and Ito's, which readers
// with any common colour blindness can tell apart.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>
#include "nanoate/v1/fabric.pb.h"

namespace nanoate {

// 0xRRGGBB.
namespace rgb {
inline constexpr uint32_t kWhite = 0xFFFFFF;
inline constexpr uint32_t kGrey = 0xECECEC;
inline constexpr uint32_t kFaint = 0xCCCCCC;
inline constexpr uint32_t kInk = 0x222222;
inline constexpr uint32_t kBlue = 0x0072B2;
inline constexpr uint32_t kSky = 0x56B4E9;
inline constexpr uint32_t kGreen = 0x009E73;
inline constexpr uint32_t kYellow = 0xF0E442;
inline constexpr uint32_t kOrange = 0xE69F00;
inline constexpr uint32_t kRed = 0xD55E00;
inline constexpr uint32_t kPurple = 0xCC79A7;

// What they mean for a crosspoint or a cell, wherever one is drawn.
inline constexpr uint32_t kProgrammedOn = kBlue;
inline constexpr uint32_t kNeverConnects = kOrange;
inline constexpr uint32_t kAlwaysConnects = kRed;
inline constexpr uint32_t kNotKnown = kPurple;
inline constexpr uint32_t kUseless = kInk;

// For the passing bins of a recipe, in turn.
inline constexpr std::array kOfBins = {kBlue, kSky, kOrange, kGreen, kPurple, kRed};
}  // namespace rgb

// "#0072B2".
std::string CssColour(uint32_t colour);

struct LegendEntry {
  uint32_t colour;
  const char* meaning;
};
// Of the defect maps of a kind of fabric.
std::vector<LegendEntry> LegendOf(v1::Fabric::KindCase kind);

}  // namespace nanoate
