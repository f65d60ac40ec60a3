#pragma once

#include <string>
#include "nanoate/v1/configuration.pb.h"
#include "storage/map_codes/packed_map.h"

namespace nanoate {

// A configuration on the defect map that it was made for, as SVG.
absl::StatusOr<std::string> DrawMapping(const v1::Configuration& configuration,
                                        const PackedMap& packed);

}  // namespace nanoate
