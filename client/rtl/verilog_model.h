// A Verilog-2005 model of a PLA array or a mesh behind its test port.
//
// All behaviour is in the .v files of this folder; the code here only fills in their `NAMES and
// writes the top module. Those files follow docs/test-port.md and docs/device-model.md and share
// nothing with model/port/, so playing our patterns on the model checks both.
#pragma once

#include <string>

#include "client/rtl/fault_list.h"
#include "nanoate/v1/fabric.pb.h"
#include "nanoate/v1/port.pb.h"

namespace nanoate {

// Refuses a PLA array or a mesh that is too large to simulate in Verilog.
absl::Status CheckModelSize(const v1::Fabric& fabric);

// `port` must have its defaults filled in; see TestPort::completed.
std::string VerilogModel(const v1::Fabric& fabric, const v1::Port& port,
                         const VerilogFaults& faults);

}  // namespace nanoate
