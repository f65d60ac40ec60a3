#pragma once

#include <string>
#include "model/base/status.h"
#include "model/defects/defect_map.h"

namespace nanoate {

// A defect map as a PNG file, with its title, axes and legend.
absl::StatusOr<std::string> DrawDefectMap(const DefectMap& map, const std::string& title);

}  // namespace nanoate
