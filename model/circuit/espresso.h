#pragma once

#include "model/base/status.h"
#include "model/circuit/circuit.h"

namespace nanoate {

// Reads Espresso's PLA format; docs/formats.md says what is accepted. Each output becomes its
// ON-set as given, so don't-cares are 0. `text` has been through DecodeText.
absl::StatusOr<Circuit> ReadEspresso(absl::string_view text, absl::string_view file);

}  // namespace nanoate
