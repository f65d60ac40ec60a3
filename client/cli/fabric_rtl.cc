#include "client/cli/commands.h"
#include "client/cli/inputs.h"
#include "client/connection/calls.h"
#include "client/rtl/bsdl.h"
#include "client/rtl/verilog_model.h"
#include "model/base/text.h"
#include "model/port/test_port.h"

namespace nanoate::cli {
namespace {

absl::StatusOr<TestPort> PortOfModel(const Arguments& arguments, const v1::Fabric& fabric) {
  if (arguments.port.empty()) return TestPort::Of(fabric, v1::Port());
  ASSIGN_OR_RETURN(const std::string bytes, ReadFile(arguments.port, limits::kFabricFileBytes));
  ASSIGN_OR_RETURN(const v1::Port port, ParsePort(bytes, arguments.port));
  return TestPort::Of(fabric, port);
}

absl::StatusOr<VerilogFaults> FaultsOfModel(const Arguments& arguments, const v1::Fabric& fabric,
                                            const Console& console) {
  if (arguments.sim) {
    const absl::StatusOr<SimSpec> spec = SimSpec::Parse(*arguments.sim, fabric);
    RETURN_IF_ERROR(At("--sim", spec.status()));
    if (!spec->bench.empty()) {
      return Invalid("--sim: ", spec->bench.begin()->first,
                     " is a key for the bench, and a Verilog model has only the chip's permanent "
                     "faults; leave it out");
    }
  }
  ASSIGN_OR_RETURN(const Simulation simulation, Simulate(arguments, fabric, &console));
  if (simulation.chip == nullptr) return VerilogFaults();
  return ListFaults(fabric, *simulation.chip);
}

}  // namespace

absl::Status FabricRtl(const Arguments& arguments, Console& console) {
  RETURN_IF_ERROR(CheckOutput(arguments.out, {".v", ".bsd", ".bsdl"}));
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const v1::Fabric fabric, call::GetFabric(client, arguments.fabric));
  ASSIGN_OR_RETURN(const TestPort port, PortOfModel(arguments, fabric));
  Record record;
  record.Add("fabric", fabric.name());

  if (FileEnding(arguments.out) != ".v") {
    if (arguments.sim || !arguments.sim_faults.empty())
      return Invalid("a BSDL file has no faults; --sim and --sim-faults need --out to end in .v");
    RETURN_IF_ERROR(WriteFile(arguments.out, Bsdl(fabric, port)));
    console.Print(record.Add("bsdl", arguments.out), absl::StrCat("wrote ", arguments.out, "\n"));
    return absl::OkStatus();
  }

  // The user has not named the BSDL file, so it has not been checked against the inputs yet.
  Arguments beside = arguments;
  beside.out.replace(beside.out.rfind('.'), std::string::npos, ".bsd");
  RETURN_IF_ERROR(CheckOutputsSpareInputs(beside));
  RETURN_IF_ERROR(CheckModelSize(fabric));
  ASSIGN_OR_RETURN(const VerilogFaults faults, FaultsOfModel(arguments, fabric, console));
  RETURN_IF_ERROR(WriteFile(arguments.out, VerilogModel(fabric, port.completed(), faults)));
  RETURN_IF_ERROR(WriteFile(beside.out, Bsdl(fabric, port)));
  console.Print(
      record.Add("verilog", arguments.out).Add("bsdl", beside.out).Add("faults", faults.count),
      absl::StrCat("wrote ", arguments.out, ", with ", Counted(faults.count, "fault"), ", and ",
                   beside.out, "\n"));
  return absl::OkStatus();
}

}  // namespace nanoate::cli
