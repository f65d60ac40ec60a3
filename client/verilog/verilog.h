#pragma once

#include <string>
#include <vector>
#include "absl/status/statusor.h"
#include "model/base/job.h"
#include "model/circuit/circuit.h"

namespace nanoate {

// The files of one circuit. All but a single file is for Verilog only.
struct CircuitSources {
  std::vector<std::string> files;
  std::string top;  // May be empty if just one module is used by no other.
  std::vector<std::string> include_folders;
  std::vector<std::string> defines;     // NAME, or NAME=TEXT.
  std::vector<std::string> parameters;  // NAME=VALUE, of the top module.
};

// Has Yosys elaborate Verilog; docs/formats.md says what comes of it. Only the CLI does this, since
// Verilog can read any file that its reader can.
absl::StatusOr<Circuit> ReadVerilog(const CircuitSources& sources, const Job& job,
                                    std::vector<std::string>& warnings);

}  // namespace nanoate
