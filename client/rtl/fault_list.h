// A simulated chip's faults, as the Verilog statements that fill the array `fault` of pla.v or
// mesh.v.
#pragma once

#include <cstddef>
#include <string>

#include "client/simulator/sim_chip.h"

namespace nanoate {

struct VerilogFaults {
  size_t count = 0;
  std::string statements;
};

// The chip must be a PlaChip or a MeshChip itself, and not one on a faulty bench.
absl::StatusOr<VerilogFaults> ListFaults(const v1::Fabric& fabric, const SimChip& chip);

}  // namespace nanoate
