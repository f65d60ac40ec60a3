#pragma once

#include <memory>

#include "server/online/roles.h"
#include "server/strategy.h"

namespace nanoate {

// Checks the spec and fills in its defaults, all but the mapping and the defect map.
absl::Status CompleteOnlineSpec(v1::OnlineSpec& spec);

// Garcia and Orailoglu's checkpoint scheme, on a chip with these defects. `snapshot` is empty, or
// one that such a run has made.
std::unique_ptr<Strategy> MakeOnlineRun(const v1::OnlineSpec& spec, const v1::Checks& checks,
                                        Roles roles, DefectMap defects,
                                        const std::string& snapshot);

}  // namespace nanoate
