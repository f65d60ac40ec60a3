// Maps circuits, and places matrices and networks, on a chip's stored defect map, and stores the
// result.
//
// The work takes long, so it runs outside of any transaction. The one that stores it checks that
// the chip and its map are still those that were read. If the map in force has changed, the work is
// done again on the new one.
#pragma once

#include "model/base/job.h"
#include "model/defects/defect_map.h"
#include "nanoate/v1/mapping.pb.h"
#include "storage/database.h"
#include "storage/stores/chip_store.h"

namespace nanoate {

// A caller that has read the chip itself passes `as_read`, so that no other chip of that name gets
// the mapping.
absl::StatusOr<v1::Mapping> MapCircuit(Database& database, const v1::MappingSpec& spec,
                                       const Job& job, const store::ChipStamp* as_read = nullptr);

// Both leave the cells of the mappings in `keep` alone, and warn of cells shared with any others.
absl::StatusOr<v1::Mapping> PlaceMatrix(Database& database, const v1::PlaceMatrixRequest& request,
                                        const Job& job);
absl::StatusOr<v1::Mapping> PlaceNetwork(Database& database, const v1::PlaceNetworkRequest& request,
                                         const Job& job);

// The map that a mapping was made for. That of a configure run rests on none, and expects every
// part that it uses to work.
absl::StatusOr<DefectMap> DefectsOfMapping(Database& database, const v1::MappingSpec& made,
                                           const v1::Fabric& fabric);

}  // namespace nanoate
