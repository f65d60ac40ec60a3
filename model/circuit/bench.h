#pragma once

#include "absl/status/statusor.h"
#include "model/circuit/circuit.h"

namespace nanoate {

// The ISCAS format, with ABC's LUTs and constants. `text` has been through DecodeText.
absl::StatusOr<Circuit> ReadBench(absl::string_view text, absl::string_view file);

}  // namespace nanoate
