// What an exported file says of its map beside the states: whose it is, and how far to trust it.
#pragma once

#include <cstddef>

#include "model/base/status.h"
#include "nanoate/v1/defect_map.pb.h"

namespace nanoate {

inline constexpr int kWarningsOfProvenance = 100;
inline constexpr size_t kProvenanceWarningBytes = 2000;

// Escapes control characters in the warnings, and cuts them to the limits above. Where warnings
// are left out, the last one says how many.
v1::MapProvenance WithBoundedWarnings(v1::MapProvenance provenance);

// For a provenance that comes from a file. Refuses names and numbers that no map can have, and
// bounds the warnings.
absl::StatusOr<v1::MapProvenance> CheckedProvenance(v1::MapProvenance provenance);

}  // namespace nanoate
