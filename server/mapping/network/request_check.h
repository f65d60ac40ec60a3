#pragma once

#include "model/base/status.h"
#include "model/crossbar/cells.h"
#include "nanoate/v1/mapping.pb.h"

namespace nanoate::neural {

// Refuses a request that is malformed or past the limits. The rest of the placer relies on this.
absl::Status CheckRequest(const v1::PlaceNetworkRequest& request, const CellLayout& layout);

}  // namespace nanoate::neural
