#pragma once

#include <cstdint>

#include "nanoate/v1/lot.pb.h"

namespace nanoate {

// For dies that meet no rule of their recipe.
inline constexpr uint32_t kRejectBin = 99;
inline constexpr char kRejectName[] = "reject";

inline double UsableShare(const v1::TestOutcome& test) {
  return static_cast<double>(test.usable()) / static_cast<double>(test.parts());
}

// Of the tested dies; 0 if there is none.
inline double PassedShare(const v1::Yield& counts) {
  return counts.tested() == 0 ? 0 : static_cast<double>(counts.passed()) / counts.tested();
}

}  // namespace nanoate
