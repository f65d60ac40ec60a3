#pragma once

#include <string>

#include "model/circuit/circuit.h"

namespace nanoate {

Circuit LoadExample(absl::string_view name);
Circuit LoadShared(absl::string_view relative);

// Gates with random covers, among them constants, buffers and repeated inputs.
Circuit RandomCircuit(uint64_t seed, int inputs, int gates, int outputs, int latches = 0);

// By brute force: for each output, its value for the inputs 0, 1, 2, ..., where the first input is
// the lowest bit; outputs are separated by spaces.
std::string TruthTables(const Circuit& circuit);

}  // namespace nanoate
