#pragma once

#include "model/base/job.h"
#include "model/base/reason.h"
#include "nanoate/v1/configuration.pb.h"
#include "nanoate/v1/mapping.pb.h"
#include "storage/database.h"
#include "storage/stores/defect_store.h"

namespace nanoate {

// The defect map that a spec names, and what a mapping takes over from it and from the chip.
struct BegunMapping {
  store::StoredMap defects;
  v1::Configuration configuration;
  v1::Mapping mapping;
};

absl::StatusOr<BegunMapping> BeginMapping(Database& database, const v1::MappingSpec& spec);

// Maps a stored circuit around a chip's stored defects, proves the configuration equivalent to the
// circuit, and stores it.
absl::StatusOr<v1::Mapping> MapCircuit(Database& database, const v1::MappingSpec& spec,
                                       const Job& job);

// The same for any map, storing nothing. The configuration comes with its chip and fabric, and the
// mapping with its spec.
absl::Status MapOnto(Database& database, const PackedMap& defects, const Job& caller,
                     v1::Configuration& configuration, v1::Mapping& mapping);

}  // namespace nanoate
