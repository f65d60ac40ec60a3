#include <thread>

#include "client/cli/commands.h"
#include "client/cli/running.h"
#include "client/connection/calls.h"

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

// If the chip is a die, waits until the run has been graded, and adds its bin.
absl::Status AddBin(const Client& client, const v1::Run& run, Console& console, Record& record) {
  v1::GetDieRequest request;
  request.set_chip(run.chip());
  bool verifies = false;
  for (bool grading = true;;) {
    const auto die = client.Call<v1::GetDieResponse>(request);
    if (absl::IsNotFound(die.status())) return absl::OkStatus();
    RETURN_IF_ERROR(die.status());
    const auto result = std::ranges::find(die->results(), run.id(), &v1::DieResult::run_id);
    if (result != die->results().end()) {
      record.Add("lot", die->lot()).Add("bin", result->bin());
      return absl::OkStatus();
    }
    if (run.origin() == v1::ORIGIN_SIMULATED && die->die().result().origin() == v1::ORIGIN_MEASURED)
      return absl::OkStatus();
    if (!grading) break;
    ASSIGN_OR_RETURN(const v1::GetLotResponse lot, call::GetLot(client, die->lot()));
    if (!lot.grading_error().empty())
      return Internal("the die waits for its score: ", lot.grading_error());
    grading = lot.grading() > 0;
    verifies =
        std::ranges::any_of(lot.lot().recipe().bins(), &v1::BinRule::verify) &&
        lot.lot().recipe().test().SerializeAsString() == run.spec().test().SerializeAsString();
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }
  console.Note(verifies
                   ? "the die gets its bin once its circuits are verified; those runs are queued"
                   : "warning: this is not the test of the lot's recipe, so the die keeps its bin");
  return absl::OkStatus();
}

}  // namespace

absl::Status Test(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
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
  ASSIGN_OR_RETURN(const v1::DefectMap stored,
                   call::GetDefectMap(client, run.chip(), run.test().defect_map_version()));
  record.Add("faults", FaultCounts(stored));
  if (simulation.chip != nullptr) {
    ASSIGN_OR_RETURN(const DefectMap map,
                     DownloadDefects(client, run.chip(), run.test().defect_map_version()));
    const Score score = simulation.chip->Judge(map);
    record.Add("recovery", score.recovery()).Add("escapes", score.escapes);
    if (fabric.has_mesh()) {
      record.Add("nanoblock_recovery", score.nanoblock_recovery());
      record.Add("switchblock_recovery", score.switchblock_recovery());
      record.Add("crosspoint_recovery", score.crosspoint_recovery());
    }
  }
  RETURN_IF_ERROR(AddBin(client, run, console, record));
  console.Print(record);
  return absl::OkStatus();
}

}  // namespace nanoate::cli
