// `lot test`: queues one insertion of a lot, and with --sim also plays its testers.
#include <atomic>

#include "client/cli/commands.h"
#include "client/cli/inputs.h"
#include "client/cli/lot_records.h"
#include "client/cli/lot_setup.h"
#include "client/connection/calls.h"
#include "client/simulator/sim_floor.h"
#include "model/base/text.h"
#include "model/insertion.h"

namespace nanoate::cli {
namespace {

bool InsertionHasResults(const v1::Lot& lot, const std::string& name) {
  const v1::Insertion* insertion = InsertionOfLot(lot, name);
  return insertion != nullptr && insertion->counts().tested() + insertion->counts().held() > 0;
}

// The tests that the request would queue on all wafers, for real testers.
absl::StatusOr<uint64_t> CountDueTests(const Client& client, v1::TestLotRequest request,
                                       v1::Retest retest) {
  request.clear_wafer();
  request.clear_resume_key();
  request.set_retest(retest);
  request.set_validate_only(true);
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::TestLotResponse>(request));
  return response.queued();
}

// Like `test`, the command resumes what is unfinished, and else tests again.
absl::StatusOr<v1::Retest> ChooseRetest(const Client& client, const Arguments& arguments,
                                        const v1::TestLotRequest& request,
                                        const v1::GetLotResponse& state, Console& console) {
  if (arguments.retest == "none") return v1::RETEST_UNSPECIFIED;
  if (arguments.retest == "failed") return v1::RETEST_FAILED;
  if (arguments.retest == "all") return v1::RETEST_ALL;
  // An interrupted command may have left nothing but grades and verify runs to be done.
  if (state.testing() + state.grading() > 0) return v1::RETEST_UNSPECIFIED;
  ASSIGN_OR_RETURN(const uint64_t due, CountDueTests(client, request, v1::RETEST_UNSPECIFIED));
  if (due > 0) return v1::RETEST_UNSPECIFIED;
  const std::string insertion = InsertionOrDefault(arguments.insertion);
  uint64_t retests = 0;
  if (InsertionHasResults(state.lot(), insertion)) {
    ASSIGN_OR_RETURN(retests, CountDueTests(client, request, v1::RETEST_UNLESS_FAILED_ELSEWHERE));
  }
  if (retests == 0) {
    console.Note("no die is left to test in insertion " + Quote(insertion) +
                 "; --retest all also tests the dies that have failed");
    return v1::RETEST_UNSPECIFIED;
  }
  const std::string what = arguments.wafer.empty() ? Counted(retests, "retest")
                                                   : "retests of wafer " + Quote(arguments.wafer);
  console.Note("every die has a result, so this is a retest, and queues " + what +
               "; --retest chooses the dies");
  if (!console.Confirm("Go on?").value_or(true)) return Refused("nothing was queued");
  return v1::RETEST_UNLESS_FAILED_ELSEWHERE;
}

// What a retest is compared by.
struct DieVerdict {
  uint32_t attempt = 0;
  bool passed = false;
  bool held = false;
  uint64_t newly_usable = 0;
};
using DieVerdicts = std::map<std::string, DieVerdict>;  // By chip.

// Of the dies that the request is about, in its insertion.
absl::StatusOr<DieVerdicts> ReadDieVerdicts(const Client& client,
                                            const v1::TestLotRequest& request) {
  const std::string insertion = InsertionOrDefault(request.insertion());
  DieVerdicts verdicts;
  ASSIGN_OR_RETURN(const auto list, call::ListWafers(client, request.lot()));
  for (const v1::Wafer& wafer : list.wafers()) {
    if (!request.wafer().empty() && wafer.name() != request.wafer()) continue;
    ASSIGN_OR_RETURN(const auto dies, call::ListDies(client, request.lot(), wafer.name()));
    for (const v1::Die& die : dies.dies()) {
      if (const v1::DieResult* result = ResultInInsertion(die, insertion))
        verdicts[die.chip()] = {result->attempt(), result->passed(), result->held(),
                                result->test().newly_usable()};
    }
  }
  return verdicts;
}

// A retest replaces the earlier test. If the first failure was real and only depends on the
// conditions, that ships a bad die, so the user must hear of it. Returns the counts.
Record WarnOfRecoveredDies(const DieVerdicts& before, const DieVerdicts& after,
                           const Console& console) {
  uint64_t dies = 0;
  uint64_t parts = 0;
  for (const auto& [chip, now] : after) {
    const auto earlier = before.find(chip);
    if (earlier == before.end() || now.attempt <= earlier->second.attempt) continue;
    dies += now.passed && !earlier->second.passed && !earlier->second.held;
    parts += now.newly_usable;
  }
  if (dies > 0)
    console.Note(absl::StrCat("warning: ", Counted(dies, "die"), " that failed before now ",
                              dies == 1 ? "passes" : "pass"));
  if (parts > 0)
    console.Note(absl::StrCat("warning: ", Counted(parts, "part"), " that failed before now ",
                              parts == 1 ? "passes" : "pass"));
  if (dies + parts > 0)
    console.Note(
        "a test under other conditions needs its own --insertion; a recipe with "
        "accumulate_retests keeps earlier failures");
  return Record().Add("newly_passed", dies).Add("newly_usable", parts);
}

// Returns the number of escapes.
absl::StatusOr<uint64_t> TestOnSimulators(const Client& client, const Arguments& arguments,
                                          const v1::Fabric& fabric, const std::string& key,
                                          uint64_t queued, Console& console) {
  std::map<std::string, SimSpec> specs;
  if (arguments.sim) {
    ASSIGN_OR_RETURN(const SimSpec spec, SimSpec::Parse(*arguments.sim, fabric));
    ASSIGN_OR_RETURN(const auto list, call::ListWafers(client, arguments.name));
    for (const v1::Wafer& wafer : list.wafers()) {
      ASSIGN_OR_RETURN(const auto dies, call::ListDies(client, arguments.name, wafer.name()));
      specs.merge(SimDiesAndParts(spec, arguments.edge_ratio, dies.dies()));
    }
  }
  std::atomic<uint64_t> done = 0;
  std::atomic<uint64_t> ended = 0;
  std::atomic<uint64_t> escapes = 0;
  SimFloor floor{"sim-" + key.substr(0, 6), arguments.testers, fabric.name(), key};
  floor.load = [&](const v1::Run& run) -> absl::StatusOr<std::unique_ptr<SimChip>> {
    if (const auto spec = specs.find(run.chip()); spec != specs.end())
      return RandomChip(fabric, spec->second);
    if (arguments.sim) return Refused("the lot has grown meanwhile; repeat the command");
    ASSIGN_OR_RETURN(Simulation listed, Simulate(arguments, fabric, nullptr));
    return std::move(listed.chip);
  };
  floor.unload = [&](const v1::Run& run, const SimChip& chip) {
    ++ended;
    if (run.spec().has_test()) console.Report("die", ++done, queued);
    if (!run.error().empty() && !run.has_verify())
      console.Note(absl::StrCat("warning: chip ", Quote(run.chip()), ": ", run.error()));
    if (!run.has_test()) return absl::OkStatus();
    // In the merged map, the other insertions could hide this test's escapes.
    ASSIGN_OR_RETURN(const DefectMap map,
                     DownloadDefects(client, run.chip(), run.test().defect_map_version(),
                                     InsertionOrDefault(run.spec().insertion())));
    escapes += chip.Judge(map).escapes;
    return absl::OkStatus();
  };
  // Grading queues the verify runs of the recipe.
  for (bool first = true; first || ended.exchange(0) > 0; first = false) {
    RETURN_IF_ERROR(WorkOffQueue(client, floor));
    ASSIGN_OR_RETURN(const v1::GetLotResponse state,
                     call::AwaitLot(client, arguments.name, false, console));
    if (state.testing() == 0) break;
    ended += first;
  }
  return escapes.load();
}

}  // namespace

absl::Status LotTest(const Arguments& arguments, Console& console) {
  if (arguments.testers < 1 || arguments.testers > 1024)
    return Invalid("--testers is from 1 to 1024");
  if (arguments.edge_ratio <= 0) return Invalid("--edge-ratio must be above 0");
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  std::string fabric_name = arguments.fabric;
  if (fabric_name.empty()) {
    if (const auto known = call::GetLot(client, arguments.name); known.ok())
      fabric_name = known->lot().fabric();
  }
  // Before the lot is stored, so that a mistyped --sim leaves nothing behind.
  v1::Fabric fabric;
  Simulation simulation;
  if (!fabric_name.empty()) {
    ASSIGN_OR_RETURN(fabric, call::GetFabric(client, fabric_name));
    ASSIGN_OR_RETURN(simulation, Simulate(arguments, fabric, &console));
  }
  ASSIGN_OR_RETURN(v1::TestLotRequest request, SetUpLot(client, arguments, console));
  ASSIGN_OR_RETURN(v1::GetLotResponse state, call::GetLot(client, arguments.name));
  const std::string insertion = InsertionOrDefault(arguments.insertion);
  // A new insertion skips the dies that have failed, so it needs the grades of the earlier ones.
  if (state.grading() > 0 && InsertionOfLot(state.lot(), insertion) == nullptr) {
    ASSIGN_OR_RETURN(state, call::AwaitLot(client, arguments.name, false, console));
  }

  const bool simulated = simulation.chip != nullptr;
  request.set_wafer(arguments.wafer);
  request.set_priority(arguments.priority);
  if (arguments.checks) *request.mutable_checks() = *arguments.checks;
  ASSIGN_OR_RETURN(const v1::Retest retest,
                   ChooseRetest(client, arguments, request, state, console));
  request.set_retest(retest);
  // With the insertion in the key, these testers leave another insertion's unfinished runs alone.
  if (simulated)
    request.set_resume_key(
        Fingerprint(absl::StrCat(simulation.resume_key, arguments.edge_ratio, " ", arguments.name,
                                 insertion == kDefaultInsertion ? "" : "\n" + insertion)));
  // Unfinished runs may be the retests of an interrupted command.
  const bool may_retest = retest != v1::RETEST_UNSPECIFIED || state.testing() > 0;
  DieVerdicts before;
  if (may_retest && !arguments.no_wait && InsertionHasResults(state.lot(), insertion)) {
    ASSIGN_OR_RETURN(before, ReadDieVerdicts(client, request));
  }
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::TestLotResponse>(request));
  console.Warn(response.warnings());
  Record extra = Record().Add("queued", response.queued());
  if (simulated) {
    ASSIGN_OR_RETURN(const uint64_t escapes,
                     TestOnSimulators(client, arguments, fabric, request.resume_key(),
                                      response.queued(), console));
    extra.Add("testers", arguments.testers).Add("escapes", escapes);
  } else if (!arguments.no_wait) {
    console.Note(Counted(response.queued(), "test") +
                 " queued; they wait for testers, also if you leave");
  }
  ASSIGN_OR_RETURN(state, arguments.no_wait
                              ? call::GetLot(client, arguments.name)
                              : call::AwaitLot(client, arguments.name, !simulated, console));
  if (!before.empty()) {
    ASSIGN_OR_RETURN(const DieVerdicts after, ReadDieVerdicts(client, request));
    extra.Extend(WarnOfRecoveredDies(before, after, console));
  }
  // The server does not list an insertion for which nothing was queued. It is shown as untested.
  if (InsertionOfLot(state.lot(), insertion) == nullptr) {
    v1::Insertion& untested = *state.mutable_lot()->add_insertions();
    untested.set_name(insertion);
    untested.mutable_counts()->set_dies(state.lot().counts().dies());
  }
  ASSIGN_OR_RETURN(const LotView view, LotView::Of(state, arguments.insertion));
  WarnOfHeldDies(view, console);
  console.Print(LotWithBins(view).Extend(extra));
  return absl::OkStatus();
}

}  // namespace nanoate::cli
