#pragma once

#include <string>

#include "model/base/status.h"
#include "model/defects/defect_map.h"

namespace nanoate {

// A defect map as a PNG file of at most 2048 pixels a side. A small map is scaled up; in a huge one
// each pixel has the mean colour of its sites.
absl::StatusOr<std::string> DrawDefects(const DefectMap& map);

}  // namespace nanoate
