// `patterns import` for one chip.
#include "client/cli/patterns_import.h"

#include "client/cli/commands.h"
#include "client/cli/die_grade.h"
#include "client/cli/open_chip.h"
#include "client/cli/pattern_files.h"
#include "client/cli/running.h"
#include "client/cli/test_record.h"
#include "client/connection/calls.h"
#include "client/connection/pattern_calls.h"

namespace nanoate::cli {
namespace {

std::string AdviceAfterRound(const v1::Run& run, const std::string& patterns) {
  const uint32_t round = run.test().round();
  if (!run.test().more_rounds()) {
    return absl::StrCat("the test is complete after round ", round, "; next: nanoate map ",
                        run.chip(), " CIRCUIT");
  }
  const std::string ending = FileEnding(patterns) == ".stil" ? ".stil" : ".svf";
  return absl::StrCat("the map is valid, and another round can prove more; next: ",
                      "nanoate patterns export ", run.chip(), " --out round", round + 1, ending);
}

}  // namespace

v1::ImportPatternsRequest ImportRequestOfOptions(const Arguments& arguments) {
  v1::ImportPatternsRequest request;
  request.set_fabric(arguments.fabric);
  request.set_insertion(arguments.insertion);
  for (const auto& [key, value] : arguments.meta) (*request.mutable_meta())[key] = value;
  request.set_simulated(arguments.simulated || arguments.sim.has_value() ||
                        !arguments.sim_faults.empty());
  request.set_last_round(arguments.last_round);
  return request;
}

absl::Status PatternsImport(const Arguments& given, Console& console) {
  if (!given.name.empty()) return ImportLogsOfLot(given, console);
  Arguments arguments = given;
  ASSIGN_OR_RETURN(const PlayedPatterns played, PlayedPatterns::Open(arguments.patterns));
  ASSIGN_OR_RETURN(const Client client, OpenChip(arguments, console));
  ASSIGN_OR_RETURN(const PlayedPatterns::File patterns, played.For(arguments.chip));
  // The simulated chip is made first, so that a mistyped --sim leaves nothing behind.
  const absl::StatusOr<v1::Fabric> fabric = call::GetFabric(client, patterns.header.fabric());
  if (absl::IsNotFound(fabric.status())) return At(patterns.path, fabric.status());
  RETURN_IF_ERROR(fabric.status());
  ASSIGN_OR_RETURN(const Simulation simulation, Simulate(arguments, *fabric, &console));

  v1::ImportPatternsRequest request = ImportRequestOfOptions(arguments);
  request.set_chip(arguments.chip);
  const std::string& log_path = arguments.logs.front();
  ASSIGN_OR_RETURN(const auto responses,
                   call::ImportPatterns(client, request, patterns.path, log_path, console));
  if (responses.empty()) return Invalid(log_path, ": the log has nothing of this chip");
  if (!responses.front().error().empty()) return Invalid(responses.front().error());
  const v1::Run& run = responses.front().run();
  console.Warn(run.warnings());
  RETURN_IF_ERROR(PrintUnlessDone(run, console));

  ASSIGN_OR_RETURN(Record record, FinishedTestRecord(client, *fabric, run, simulation.chip.get()));
  if (run.test().more_rounds()) {
    LetGraderFinish(client, arguments, console);
  } else {
    ASSIGN_OR_RETURN(const Record bins, AwaitBinsOfTest(client, arguments, run, console));
    record.Extend(bins);
  }
  console.Print(record);
  console.Note(AdviceAfterRound(run, patterns.path));
  return absl::OkStatus();
}

}  // namespace nanoate::cli
