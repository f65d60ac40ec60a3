// The default test of a PLA array. It tries as many product lines at a time as there are output
// lines.
#pragma once

#include <memory>

#include "nanoate/v1/run.pb.h"
#include "server/checks/round_strategy.h"

namespace nanoate {

// For stored patterns: round 1, and at most two rounds that are made for the chip.
std::unique_ptr<RoundStrategy> MakeParallelRounds(const v1::Fabric& fabric);

// For a live bench, which can afford further rounds.
std::unique_ptr<Checkable> MakeParallelTest(const v1::Fabric& fabric, const v1::TestSpec& spec,
                                            const Noise& noise);

}  // namespace nanoate
