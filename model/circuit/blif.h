// The Berkeley Logic Interchange Format. docs/formats.md says what is accepted.
#pragma once

#include <string>

#include "model/base/status.h"
#include "model/circuit/circuit.h"

namespace nanoate {

// Reads the first model, with its subcircuits flattened. `text` has been through DecodeText.
absl::StatusOr<Circuit> ReadBlif(absl::string_view text, absl::string_view file);

std::string WriteBlif(const Circuit& circuit);

}  // namespace nanoate
