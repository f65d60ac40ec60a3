#include "client/cli/commands.h"
#include "client/cli/mapped.h"
#include "client/cli/open_chip.h"
#include "client/cli/running.h"
#include "client/connection/calls.h"

namespace nanoate::cli {

absl::Status Configure(const Arguments& given, Console& console) {
  Arguments arguments = given;
  RETURN_IF_ERROR(CheckMappingOutputs(arguments));
  ASSIGN_OR_RETURN(const Circuit circuit, LoadCircuit(arguments.circuit, console));
  ASSIGN_OR_RETURN(const Client client, OpenChip(arguments, console));
  ASSIGN_OR_RETURN(const v1::Fabric fabric,
                   call::FabricOf(client, arguments.chip, arguments.fabric));
  RETURN_IF_ERROR(CheckPortForOut(arguments, fabric));
  ASSIGN_OR_RETURN(const Simulation simulation, Simulate(arguments, fabric, &console));
  v1::RunSpec spec;
  *spec.mutable_configure() = arguments.configure;
  ASSIGN_OR_RETURN(*spec.mutable_configure()->mutable_circuit_id(), Upload(client, circuit));
  ASSIGN_OR_RETURN(const v1::Run run, CarryOut(client, arguments, spec, simulation, console));
  ASSIGN_OR_RETURN(const v1::Mapping mapping,
                   call::GetMapping(client, run.configure().mapping_id()));
  return Deliver(client, arguments, Unwarned(mapping, run), circuit, simulation.chip.get(),
                 RunRecord(run), console);
}

}  // namespace nanoate::cli
