#pragma once

#include "absl/status/statusor.h"
#include "model/circuit/circuit.h"

namespace nanoate {

// And-inverter graphs in AIGER 1.9: binary ("aig"), or text ("aag") that has been through
// DecodeText. Bad-state properties become outputs.
absl::StatusOr<Circuit> ReadAiger(absl::string_view bytes, absl::string_view file);

}  // namespace nanoate
