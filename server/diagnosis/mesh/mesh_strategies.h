#pragma once

#include <memory>

#include "nanoate/v1/run.pb.h"
#include "server/checks/checkable.h"
#include "server/checks/round_strategy.h"

namespace nanoate {

// Ours. Calls a block good only on proof, whatever faults it and its neighbours have. At most
// 38k + 17 reconfigurations, and 4k^2 + 4k + 10 more where switchblocks fail in part.
std::unique_ptr<Checkable> MakeAdaptiveMeshTest(const v1::Fabric& fabric, const v1::TestSpec& spec,
                                                const Noise& noise);

// The same test in rounds. Round 1 has the 38k + 17 reconfigurations, and round 2 has the others if
// the chip needs them.
std::unique_ptr<RoundStrategy> MakeAdaptiveMeshRounds(const v1::Fabric& fabric);

// Kundaikar's, as published: 2k + 10 reconfigurations in full.
std::unique_ptr<Strategy> MakeComparatorTest(const v1::Fabric& fabric, const v1::TestSpec& spec);

// Wang and Chakrabarty's, as published: 4k + 6 configurations in 14k + 22 reconfigurations.
std::unique_ptr<Strategy> MakeTestGroupTest(const v1::Fabric& fabric, const v1::TestSpec& spec);

}  // namespace nanoate
