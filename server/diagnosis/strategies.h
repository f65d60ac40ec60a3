#pragma once

#include <memory>

#include "nanoate/v1/fabric.pb.h"
#include "nanoate/v1/run.pb.h"
#include "server/strategy.h"

namespace nanoate {

// Checks the spec against the fabric and fills in its defaults.
absl::Status CompleteTestSpec(const v1::Fabric& fabric, v1::TestSpec& spec);

absl::StatusOr<std::unique_ptr<Strategy>> MakeTestStrategy(const v1::Fabric& fabric,
                                                           const v1::TestSpec& spec);

absl::StatusOr<v1::EstimateTestResponse> EstimateTest(const v1::Fabric& fabric, v1::TestSpec spec);

}  // namespace nanoate
