#pragma once

#include <memory>

#include "nanoate/v1/fabric.pb.h"
#include "nanoate/v1/run.pb.h"
#include "server/checks/checkable.h"
#include "server/checks/round_strategy.h"

namespace nanoate {

// Checks the spec against the fabric and fills in its defaults.
absl::Status CompleteTestSpec(const v1::Fabric& fabric, v1::TestSpec& spec);

// These take a complete spec. Without `checks` the tester is believed, as it always is by the
// published strategies.
absl::StatusOr<std::unique_ptr<Strategy>> MakeTestStrategy(const v1::Fabric& fabric,
                                                           const v1::TestSpec& spec,
                                                           const v1::Checks* checks = nullptr);
// These two are for nanoate's own strategies, which are the default and a PLA array's "scan".
bool IsDefaultTest(const v1::Fabric& fabric, const v1::TestSpec& spec);
std::unique_ptr<Checkable> MakeDefaultTest(const v1::Fabric& fabric, const v1::TestSpec& spec,
                                           const Noise& noise);

// The default test of a PLA array or a mesh, in rounds for stored patterns.
std::unique_ptr<RoundStrategy> MakeRoundTest(const v1::Fabric& fabric);

absl::StatusOr<v1::EstimateTestResponse> EstimateTest(const v1::Fabric& fabric, v1::TestSpec spec);

}  // namespace nanoate
