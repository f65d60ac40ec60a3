#include "client/cli/commands.h"
#include "client/cli/running.h"
#include "client/connection/calls.h"

namespace nanoate::cli {

absl::Status Test(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const v1::Fabric fabric,
                   call::FabricOf(client, arguments.chip, arguments.fabric));
  ASSIGN_OR_RETURN(const Simulation simulation, Simulate(arguments, fabric));
  v1::RunSpec spec;
  *spec.mutable_test() = arguments.test;
  ASSIGN_OR_RETURN(const v1::Run run, CarryOut(client, arguments, spec, simulation, console));
  Record record = RunRecord(run);
  if (simulation.chip != nullptr) {
    ASSIGN_OR_RETURN(const DefectMap map,
                     DownloadDefects(client, run.chip(), run.test().defect_map_version()));
    const Grade grade = simulation.chip->Judge(map);
    record.Add("recovery", grade.recovery()).Add("escapes", grade.escapes);
  }
  console.Print(record);
  return absl::OkStatus();
}

}  // namespace nanoate::cli
