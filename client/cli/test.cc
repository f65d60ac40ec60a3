#include "client/cli/commands.h"
#include "client/cli/die_grade.h"
#include "client/cli/open_chip.h"
#include "client/cli/running.h"
#include "client/connection/calls.h"
#include "model/insertion.h"

namespace nanoate::cli {

namespace {

absl::Status Estimate(const Client& client, const v1::Fabric& fabric, const v1::TestSpec& spec,
                      Console& console) {
  v1::EstimateTestRequest request;
  request.set_fabric(fabric.name());
  *request.mutable_spec() = spec;
  ASSIGN_OR_RETURN(const auto estimate, client.Call<v1::EstimateTestResponse>(request));
  if (estimate.seconds() == 0)
    console.Note("without the tester's times there is no estimate of seconds; see --help");
  console.Print(Record()
                    .Add("strategy", spec.strategy())
                    .Add("steps", estimate.reconfigurations())
                    .Add("estimated_seconds", estimate.seconds() > 0
                                                  ? std::optional(estimate.seconds())
                                                  : std::nullopt));
  return absl::OkStatus();
}

}  // namespace

absl::Status Test(const Arguments& given, Console& console) {
  Arguments arguments = given;
  ASSIGN_OR_RETURN(const Client client, OpenChip(arguments, console));
  ASSIGN_OR_RETURN(const v1::Fabric fabric,
                   call::FabricOf(client, arguments.chip, arguments.fabric));
  if (arguments.estimate) return Estimate(client, fabric, arguments.test, console);
  ASSIGN_OR_RETURN(const Simulation simulation, Simulate(arguments, fabric, &console));
  v1::RunSpec spec;
  *spec.mutable_test() = arguments.test;
  if (arguments.no_wait) return Queue(client, arguments, spec, console);
  ASSIGN_OR_RETURN(const v1::Run run, CarryOut(client, arguments, spec, simulation, console));
  if (fabric.has_mesh() && run.spec().test().strategy() != "adaptive") {
    console.Note(
        "warning: this published strategy lets some defective blocks through; adaptive does not");
  }
  Record record = RunRecord(run);
  // The counts and the score are of what this test found. The version that it added also merges
  // the other insertions, whose faults this chip need not have.
  const uint32_t version = run.test().defect_map_version();
  const std::string insertion = InsertionOrDefault(run.spec().insertion());
  ASSIGN_OR_RETURN(const v1::DefectMap own,
                   call::GetDefectMap(client, run.chip(), version, insertion));
  ASSIGN_OR_RETURN(const v1::DefectMap merged, call::GetDefectMap(client, run.chip(), version));
  record.Add("faults", FaultCounts(own));
  record.Add("insertions", std::vector(merged.insertions().begin(), merged.insertions().end()));
  if (merged.usable() < run.test().usable()) record.Add("merged_usable", merged.usable());
  if (simulation.chip != nullptr) {
    ASSIGN_OR_RETURN(const DefectMap map, DownloadDefects(client, run.chip(), version, insertion));
    const Score score = simulation.chip->Judge(map);
    record.Add("recovery", score.recovery()).Add("escapes", score.escapes);
    if (fabric.has_mesh()) {
      record.Add("nanoblock_recovery", score.nanoblock_recovery());
      record.Add("switchblock_recovery", score.switchblock_recovery());
      record.Add("crosspoint_recovery", score.crosspoint_recovery());
    }
  }
  ASSIGN_OR_RETURN(const Record bins, AwaitBinsOfTest(client, arguments, run, console));
  console.Print(record.Extend(bins));
  return absl::OkStatus();
}

}  // namespace nanoate::cli
