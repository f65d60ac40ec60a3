#pragma once

#include <memory>

#include "nanoate/v1/run.pb.h"
#include "server/checks/checkable.h"

namespace nanoate {

// Finds the open and closed crosspoints of a PLA array, and its broken, stuck and bridged lines,
// from its output lines. All blocks first go through the same line probes and the same sweep.
// Blocks in which that has left something open then get probes of their own, again side by side.
std::unique_ptr<Checkable> MakeScan(const v1::Fabric& fabric, const v1::TestSpec& spec,
                                    const Noise& noise);

}  // namespace nanoate
