#include "client/cli/commands.h"
#include "client/cli/inputs.h"
#include "client/cli/mapped.h"
#include "client/cli/open_chip.h"
#include "client/cli/running.h"
#include "client/connection/calls.h"

namespace nanoate::cli {
namespace {

// In the spec 0 stands for the default, so a 0 that the user has typed must be refused here.
absl::StatusOr<v1::VerifySpec> VerifySpecOfArguments(const Arguments& arguments) {
  v1::VerifySpec spec = arguments.verify;
  if (spec.max_error() < 0) return Invalid("--max-error cannot be negative");
  if (arguments.tolerance) {
    if (*arguments.tolerance <= 0)
      return Invalid("--tolerance is a share of the range in use, above 0, such as 0.05");
    spec.set_tolerance(*arguments.tolerance);
  }
  if (arguments.write_attempts) {
    if (*arguments.write_attempts == 0 || *arguments.write_attempts > limits::kWriteAttempts)
      return Invalid("--attempts is from 1 to ", limits::kWriteAttempts);
    spec.set_attempts(*arguments.write_attempts);
  }
  return spec;
}

}  // namespace

absl::Status Verify(const Arguments& given, Console& console) {
  Arguments arguments = given;
  RETURN_IF_ERROR(CheckMappingOutputs(arguments));
  v1::RunSpec spec;
  ASSIGN_OR_RETURN(*spec.mutable_verify(), VerifySpecOfArguments(arguments));
  ASSIGN_OR_RETURN(const Client client, OpenChip(arguments, console));
  ASSIGN_OR_RETURN(const v1::Fabric fabric, call::FabricOf(client, arguments.chip));
  RETURN_IF_ERROR(CheckPortForOut(arguments, fabric));
  ASSIGN_OR_RETURN(const Simulation simulation, Simulate(arguments, fabric, &console));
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
