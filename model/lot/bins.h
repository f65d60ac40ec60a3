#pragma once

#include <cstdint>

#include <optional>
#include "nanoate/v1/lot.pb.h"

namespace nanoate {

// For dies that meet no rule of their recipe.
inline constexpr uint32_t kRejectBin = 99;
inline constexpr char kRejectName[] = "reject";
// For dies that wait for a retest.
inline constexpr uint32_t kHeldBin = 0;
inline constexpr char kHeldName[] = "held";

// For dies that have passed another tester's insertion, and that nanoate has not tested yet.
inline constexpr uint32_t kPassedElsewhereBin = 100;
inline constexpr char kPassedElsewhereName[] = "passed elsewhere";

// An imported result has a verdict and a bin, but no test and no defect map.
inline bool IsImported(const v1::DieResult& result) { return result.run_id() == 0; }

inline double UsableShare(const v1::TestOutcome& test) {
  if (test.parts() == 0) return 0;
  return static_cast<double>(test.usable()) / static_cast<double>(test.parts());
}

// Whether the circuit maps, and has not failed on the chip.
inline bool Works(const v1::CircuitFit& fit) {
  return (fit.mapping_id() != 0 || fit.fits_own_map_only()) &&
         (fit.verified() || !fit.has_verified());
}

// Nothing if no die has been tested.
inline std::optional<double> YieldShare(uint64_t passed, uint64_t tested) {
  return tested == 0 ? std::nullopt : std::optional(static_cast<double>(passed) / tested);
}

}  // namespace nanoate
