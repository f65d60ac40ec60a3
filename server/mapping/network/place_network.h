#pragma once

#include "server/mapping/matrix/place.h"

namespace nanoate {

// Puts all layers of a network on a crossbar. Fills in the network's part of the configuration,
// and the measures of the mapping. The job is told of the progress.
absl::Status PlaceNetworkOnCrossbar(const v1::PlaceNetworkRequest& request,
                                    const PlacementChip& chip, const Job& job,
                                    v1::Configuration& configuration, v1::Mapping& mapping);

// The layers and the options that a stored network was placed with, so that it can be placed again.
v1::PlaceNetworkRequest RequestOfNetwork(const v1::Configuration& configuration,
                                         const v1::Mapping& mapping);

}  // namespace nanoate
