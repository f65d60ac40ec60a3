// Places the values of a stored matrix or network anew, for a repair.
#pragma once

#include "server/mapping/matrix/place.h"
#include "server/verify/verify_run.h"

namespace nanoate {

// Refuses a matrix that an earlier release has stored with changed values, and without the real
// ones. Any other mapping passes.
absl::Status CheckValuesAreKnown(const Mapped& mapped);

// Fills in the placement of `again`, with the options of `before`. To accept a clearly larger error
// than the user has seen would be no repair, so that is a misfit.
absl::Status PlaceAgain(const Mapped& before, const PlacementChip& chip, const Job& job,
                        Mapped& again);

}  // namespace nanoate
