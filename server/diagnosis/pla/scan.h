#pragma once

#include <memory>

#include "nanoate/v1/run.pb.h"
#include "server/checks/checkable.h"

namespace nanoate {

// Finds the open and closed crosspoints and the broken lines of a PLA array from its output lines.
// All blocks first go through the same sweep of at most 3 * products + 1 steps. Blocks in which
// closed crosspoints have masked something then get probes of their own, again side by side.
std::unique_ptr<Checkable> MakeScan(const v1::Fabric& fabric, const v1::TestSpec& spec,
                                    const Noise& noise);

}  // namespace nanoate
