#pragma once

#include "model/base/job.h"
#include "model/base/reason.h"
#include "model/circuit/circuit.h"
#include "nanoate/v1/configuration.pb.h"
#include "nanoate/v1/mapping.pb.h"
#include "storage/database.h"
#include "storage/stores/defect_store.h"

namespace nanoate {

// Maps a stored circuit around some defects, and proves the configuration equivalent to the
// circuit. It stores nothing. The configuration comes with its chip and fabric, and the mapping
// with its spec. On a crossbar it maps for read margin, by the readings of the chip that the
// configuration names, if it names one.
absl::Status MapOnto(Database& database, const PackedMap& defects, const Job& caller,
                     v1::Configuration& configuration, v1::Mapping& mapping);

// Whether a spec or a recipe may ask for this read margin; 0 asks for none.
absl::Status CheckMinMargin(const v1::Fabric& fabric, double min_margin);

// The logic that a configured chip will compute, going by the configuration and the defect map
// alone: nothing that the mapper kept is trusted. Fails if an output depends on a part that is not
// proven.
absl::StatusOr<Circuit> LogicOnChip(const v1::Configuration& configuration,
                                    const PackedMap& packed);

}  // namespace nanoate
