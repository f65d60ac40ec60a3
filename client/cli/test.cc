#include "client/cli/commands.h"
#include "client/cli/die_grade.h"
#include "client/cli/open_chip.h"
#include "client/cli/pattern_files.h"
#include "client/cli/running.h"
#include "client/cli/test_record.h"
#include "client/connection/calls.h"

namespace nanoate::cli {

namespace {

absl::Status Estimate(Arguments& arguments, Console& console) {
  v1::EstimateTestRequest request;
  if (!arguments.port.empty()) {
    ASSIGN_OR_RETURN(*request.mutable_port(), PortOfArguments(arguments));
  }
  ASSIGN_OR_RETURN(const Client client,
                   arguments.chip.empty() ? console.Connect() : OpenChip(arguments, console));
  ASSIGN_OR_RETURN(const v1::Fabric fabric,
                   call::FabricOf(client, arguments.chip, arguments.fabric));
  request.set_fabric(fabric.name());
  *request.mutable_spec() = arguments.test;
  ASSIGN_OR_RETURN(const auto estimate, client.Call<v1::EstimateTestResponse>(request));
  if (estimate.seconds() == 0)
    console.Note("without the tester's times there is no estimate of seconds; see --help");
  if (arguments.checks)
    console.Note("the estimate is for the default checks, without --misread and --escape-rate");

  std::string strategy = arguments.test.strategy();
  if (strategy.empty()) strategy = fabric.has_pla() ? "parallel" : "adaptive";
  Record record;
  record.Add("strategy", strategy).Add("steps", estimate.reconfigurations());
  record.Add("estimated_seconds",
             estimate.seconds() > 0 ? std::optional(estimate.seconds()) : std::nullopt);
  if (estimate.tester_cycles() > 0) {
    record.Add("tester_cycles", estimate.tester_cycles());
    record.Add("may_take_more", estimate.may_take_more());
  }
  console.Print(record);
  return absl::OkStatus();
}

}  // namespace

absl::Status Test(const Arguments& given, Console& console) {
  Arguments arguments = given;
  if (arguments.estimate) return Estimate(arguments, console);
  ASSIGN_OR_RETURN(const Client client, OpenChip(arguments, console));
  ASSIGN_OR_RETURN(const v1::Fabric fabric,
                   call::FabricOf(client, arguments.chip, arguments.fabric));
  ASSIGN_OR_RETURN(const Simulation simulation, Simulate(arguments, fabric, &console));
  v1::RunSpec spec;
  *spec.mutable_test() = arguments.test;
  if (arguments.no_wait) return Queue(client, arguments, spec, console);
  ASSIGN_OR_RETURN(const v1::Run run, CarryOut(client, arguments, spec, simulation, console));
  if (fabric.has_mesh() && run.spec().test().strategy() != "adaptive") {
    console.Note(
        "warning: this published strategy lets some defective blocks through; adaptive does not");
  }
  ASSIGN_OR_RETURN(Record record, FinishedTestRecord(client, fabric, run, simulation.chip.get()));
  ASSIGN_OR_RETURN(const Record bins, AwaitBinsOfTest(client, arguments, run, console));
  console.Print(record.Extend(bins));
  return absl::OkStatus();
}

}  // namespace nanoate::cli
