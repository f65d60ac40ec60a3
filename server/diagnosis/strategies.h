#pragma once

#include <memory>

#include "nanoate/v1/fabric.pb.h"
#include "nanoate/v1/run.pb.h"
#include "server/checks/checkable.h"

namespace nanoate {

// Checks the spec against the fabric and fills in its defaults.
absl::Status CompleteTestSpec(const v1::Fabric& fabric, v1::TestSpec& spec);

// These take a complete spec. Without `checks` the tester is believed, as it always is by the
// published strategies.
absl::StatusOr<std::unique_ptr<Strategy>> MakeTestStrategy(const v1::Fabric& fabric,
                                                           const v1::TestSpec& spec,
                                                           const v1::Checks* checks = nullptr);
bool IsDefaultTest(const v1::Fabric& fabric, const v1::TestSpec& spec);
std::unique_ptr<Checkable> MakeDefaultTest(const v1::Fabric& fabric, const v1::TestSpec& spec,
                                           const Noise& noise);

absl::StatusOr<v1::EstimateTestResponse> EstimateTest(const v1::Fabric& fabric, v1::TestSpec spec);

}  // namespace nanoate
