#pragma once

#include "model/base/status.h"
#include "nanoate/v1/fabric.pb.h"
#include "nanoate/v1/port.pb.h"
#include "nanoate/v1/run.pb.h"

namespace nanoate {

// How long a test takes: "comparator" by its published time model, and nanoate's own strategies for
// PLA arrays and meshes by the cycles of the port.
absl::StatusOr<v1::EstimateTestResponse> EstimateTestTime(const v1::Fabric& fabric,
                                                          v1::TestSpec spec, const v1::Port& port);

}  // namespace nanoate
