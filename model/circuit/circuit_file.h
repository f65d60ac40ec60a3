#pragma once

#include "model/base/status.h"
#include "model/circuit/circuit.h"

namespace nanoate {

// Reads a BLIF or Espresso PLA file. The contents tell which, so the name's ending does not matter.
absl::StatusOr<Circuit> ParseCircuit(absl::string_view bytes, absl::string_view file);

}  // namespace nanoate
