#pragma once

#include "absl/status/status.h"
#include "model/circuit/circuit.h"

namespace nanoate {

// An online run clocks every latch once in every cycle. Refuses a circuit for which that is wrong,
// and names the latch.
absl::Status CheckOneClock(const Circuit& circuit);

}  // namespace nanoate
