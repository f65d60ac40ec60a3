#pragma once

#include "model/base/status.h"
#include "model/circuit/circuit.h"

namespace nanoate {

// Reads a BLIF, Espresso PLA, .bench or AIGER file. The contents tell which, so the name's ending
// does not matter.
absl::StatusOr<Circuit> ParseCircuit(absl::string_view bytes, absl::string_view file);

}  // namespace nanoate
