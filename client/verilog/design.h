#pragma once

#include <string>
#include <vector>
#include "absl/status/statusor.h"
#include "client/verilog/tokens.h"

namespace nanoate::verilog {

// Preprocessed Verilog, made fit for Yosys, and what Yosys cannot tell us about it.
struct Design {
  // Test benches, assertions and the tasks that only a simulator has are blanked out. All the rest
  // stays on its line.
  std::string text;
  std::vector<std::string> modules;
  // Those that no other uses, in any branch of a "generate".
  std::vector<std::string> roots;
  std::vector<Place> floating;  // Of each z, and each tri-state gate.
  // Switch-level constructs, which Yosys calls syntax errors.
  std::vector<std::pair<Place, std::string>> unsupported;
};

absl::StatusOr<Design> ScanDesign(const std::string& preprocessed, bool system_verilog);

}  // namespace nanoate::verilog
