#pragma once

#include <vector>

#include "nanoate/v1/mapping.pb.h"
#include "server/mapping/matrix/place.h"
#include "server/mapping/network/piece.h"

namespace nanoate::neural {

// Cuts the layers into pieces, and gives each piece a region of its own with a share of the spare
// lines. Every weight is in exactly one piece, and no region has a taken cell. The plots are in the
// order of the layers.
absl::StatusOr<std::vector<Plot>> PackLayers(const v1::PlaceNetworkRequest& request,
                                             const PlacementChip& chip);

}  // namespace nanoate::neural
