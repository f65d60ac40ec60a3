#pragma once

#include "server/mapping/pla/assignment.h"

namespace nanoate {

inline constexpr int kSatConflicts = 20'000;

// The whole assignment as one problem for CaDiCaL. It covers all that the other searches can find.
Fit SearchBySat(const Crossbar& crossbar, const Cluster& cluster, int conflicts);

}  // namespace nanoate
