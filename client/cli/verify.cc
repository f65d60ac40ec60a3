#include "client/cli/commands.h"
#include "client/cli/inputs.h"
#include "client/cli/mapped.h"
#include "client/cli/open_chip.h"
#include "client/cli/running.h"
#include "client/connection/calls.h"

namespace nanoate::cli {

absl::Status Verify(const Arguments& given, Console& console) {
  Arguments arguments = given;
  RETURN_IF_ERROR(CheckMappingOutputs(arguments));
  ASSIGN_OR_RETURN(const Client client, OpenChip(arguments, console));
  ASSIGN_OR_RETURN(const v1::Fabric fabric, call::FabricOf(client, arguments.chip));
  RETURN_IF_ERROR(CheckPortForOut(arguments, fabric));
  ASSIGN_OR_RETURN(const Simulation simulation, Simulate(arguments, fabric, &console));
  v1::RunSpec spec;
  *spec.mutable_verify() = arguments.verify;
  if (arguments.no_wait) return Queue(client, arguments, spec, console);
  ASSIGN_OR_RETURN(const v1::Run run, CarryOut(client, arguments, spec, simulation, console));
  ASSIGN_OR_RETURN(v1::Mapping mapping, call::GetMapping(client, run.verify().mapping_id()));
  if (fabric.has_pla() && !run.verify().interconnect_checked())
    console.Note(
        "the interconnect was not checked: this tester does not load whole configurations");
  mapping.clear_assumed();  // They have now been read.
  return Deliver(client, arguments, Unwarned(mapping, run), {}, nullptr, RunRecord(run), console);
}

}  // namespace nanoate::cli
