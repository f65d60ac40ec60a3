#pragma once

#include <string>
#include <vector>
#include "absl/status/statusor.h"
#include "client/verilog/netlist.h"
#include "client/verilog/tokens.h"
#include "model/circuit/circuit.h"

namespace nanoate::verilog {

// The logic and the latches that a netlist's outputs depend on. `floating` has the places of the
// design's z's, to say which one reaches a port.
absl::StatusOr<Circuit> ToCircuit(const Netlist& netlist, const std::vector<Place>& floating,
                                  std::vector<std::string>& warnings);

}  // namespace nanoate::verilog
