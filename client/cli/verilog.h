#pragma once

#include <string>

#include "model/base/job.h"
#include "model/base/status.h"
#include "model/circuit/circuit.h"

namespace nanoate::cli {

// Synthesises Verilog with Yosys. `top` may be empty to let Yosys find the top module. Only the CLI
// does this, since Verilog can read any file that its reader can.
absl::StatusOr<Circuit> ReadVerilog(absl::string_view bytes, const std::string& path,
                                    const std::string& top, const Job& job);

}  // namespace nanoate::cli
