#pragma once

#include "nanoate/v1/configuration.pb.h"
#include "nanoate/v1/mapping.pb.h"
#include "server/mapping/synthesis.h"
#include "storage/map_codes/packed_map.h"

namespace nanoate {

// Synthesises, places and routes logic on a mesh, by the method that the mapping's spec names.
// Fills in the mesh's part of the configuration, and the measures of the mapping.
absl::Status MapOntoMesh(const Synthesis& synthesis, const PackedMap& defects, const Job& job,
                         v1::Configuration& configuration, v1::Mapping& mapping);

}  // namespace nanoate
