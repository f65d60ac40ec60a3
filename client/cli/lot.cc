#include <atomic>

#include "client/cli/commands.h"
#include "client/cli/inputs.h"
#include "client/cli/lot_setup.h"
#include "client/connection/calls.h"
#include "client/reports/lot_report.h"
#include "client/simulator/sim_floor.h"
#include "client/simulator/sim_wafer.h"
#include "model/base/text.h"
#include "model/lot/bins.h"

namespace nanoate::cli {
namespace {

Record YieldRecord(const v1::Yield& counts) {
  return Record()
      .Add("dies", counts.dies())
      .Add("tested", counts.tested())
      .Add("passed", counts.passed())
      .Add("yield", YieldShare(counts.passed(), counts.tested()))
      .Add("simulated", counts.simulated())
      .Add("held", counts.held());
}

Record LotRecord(const v1::Lot& lot) {
  return Record()
      .Add("lot", lot.name())
      .Add("fabric", lot.fabric())
      .Add("strategy", lot.recipe().test().strategy())
      .Add("wafers", lot.wafers())
      .Extend(YieldRecord(lot.counts()));
}

Record WithBins(const v1::GetLotResponse& state) {
  std::vector<Record> bins;
  for (const v1::BinCount& bin : state.lot().counts().bins()) {
    bins.push_back(Record().Add("bin", bin.bin()).Add("name", bin.name()).Add("dies", bin.dies()));
  }
  return LotRecord(state.lot())
      .Add("unfinished", state.testing() + state.grading())
      .Add("bins", bins);
}

void WarnOfSimulated(const v1::Lot& lot, const Console& console) {
  const v1::Yield& counts = lot.counts();
  if (counts.simulated() == 0 || counts.simulated() == counts.tested()) return;
  console.Note(absl::StrCat("warning: the yield mixes measured dies with ",
                            Counted(counts.simulated(), "simulated one")));
}

void WarnOfHeld(const v1::Lot& lot, const Console& console) {
  if (lot.counts().held() == 0) return;
  console.Note(absl::StrCat(
      "warning: held for a retest on another site: ", Counted(lot.counts().held(), "die"),
      " without any defect; check the probe and its contact"));
}

// Like `test`, the command resumes what is unfinished, and else tests again.
absl::StatusOr<v1::Retest> ChooseRetest(const Arguments& arguments, const v1::GetLotResponse& state,
                                        Console& console) {
  const std::string& word = arguments.retest;
  if (word == "none") return v1::RETEST_UNSPECIFIED;
  if (word == "failed") return v1::RETEST_FAILED;
  const v1::Yield& counts = state.lot().counts();
  if (word.empty()) {
    if (counts.tested() < counts.dies() || state.testing() + state.grading() > 0)
      return v1::RETEST_UNSPECIFIED;
    const std::string what = arguments.wafer.empty() ? Counted(counts.dies(), "retest")
                                                     : "retests of wafer " + Quote(arguments.wafer);
    console.Note("every die has a result, so this is a retest, and queues " + what +
                 "; --retest chooses the dies");
    if (!console.Confirm("Go on?").value_or(true)) return Refused("nothing was queued");
  }
  return v1::RETEST_ALL;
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
      specs.merge(SimWafer(spec, arguments.edge_ratio, dies.dies()));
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
    ASSIGN_OR_RETURN(const DefectMap map,
                     DownloadDefects(client, run.chip(), run.test().defect_map_version()));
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
  RETURN_IF_ERROR(SetUpLot(client, arguments, console));
  ASSIGN_OR_RETURN(v1::GetLotResponse state, call::GetLot(client, arguments.name));

  const bool simulated = simulation.chip != nullptr;
  v1::TestLotRequest request;
  request.set_lot(arguments.name);
  request.set_wafer(arguments.wafer);
  request.set_priority(arguments.priority);
  if (arguments.checks) *request.mutable_checks() = *arguments.checks;
  ASSIGN_OR_RETURN(const v1::Retest retest, ChooseRetest(arguments, state, console));
  request.set_retest(retest);
  if (simulated)
    request.set_resume_key(Fingerprint(
        absl::StrCat(simulation.resume_key, arguments.edge_ratio, " ", arguments.name)));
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
  WarnOfHeld(state.lot(), console);
  console.Print(WithBins(state).Extend(extra));
  return absl::OkStatus();
}

absl::Status LotList(const Arguments& /*arguments*/, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const auto list, client.List<v1::ListLotsResponse>(v1::ListLotsRequest()));
  std::vector<Record> records;
  for (const v1::Lot& lot : list.lots()) records.push_back(LotRecord(lot));
  console.Print(Record().Add("lots", records));
  return absl::OkStatus();
}

absl::Status LotShow(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const v1::GetLotResponse state, call::GetLot(client, arguments.name));
  ASSIGN_OR_RETURN(const auto list, call::ListWafers(client, arguments.name));
  std::vector<Record> wafers;
  for (const v1::Wafer& wafer : list.wafers())
    wafers.push_back(Record().Add("wafer", wafer.name()).Extend(YieldRecord(wafer.counts())));
  if (!state.grading_error().empty())
    console.Note("warning: dies wait for their grade: " + state.grading_error());
  WarnOfSimulated(state.lot(), console);
  WarnOfHeld(state.lot(), console);
  console.Print(WithBins(state).Add("by_wafer", wafers));
  return absl::OkStatus();
}

absl::Status LotReport(const Arguments& arguments, Console& console) {
  RETURN_IF_ERROR(CheckOutput(arguments.out, {".csv", ".html", ".htm", ".stdf", ".std", ".sinf"}));
  const bool of_wafers = FileEnding(arguments.out) == ".sinf";
  if (!of_wafers && !arguments.wafer.empty()) return Invalid("--wafer is for a .sinf map");
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const v1::GetLotResponse state,
                   call::AwaitLot(client, arguments.name, false, console));
  if (state.testing() > 0)
    console.Note("warning: the report lacks " + Counted(state.testing(), "unfinished test"));
  WarnOfSimulated(state.lot(), console);
  Record record = LotRecord(state.lot()).Add("out", arguments.out);
  if (of_wafers) {
    ASSIGN_OR_RETURN(const auto files,
                     WriteWaferMaps(client, state.lot(), arguments.wafer, arguments.out));
    record.Add("files", files);
  } else {
    RETURN_IF_ERROR(WriteLotReport(client, state.lot(), arguments.out, console));
  }
  console.Print(record);
  return absl::OkStatus();
}

absl::Status LotRegrade(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  v1::RegradeLotRequest request;
  request.set_lot(arguments.name);
  ASSIGN_OR_RETURN(*request.mutable_recipe(), LoadRecipe(client, arguments.recipe, console));
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::RegradeLotResponse>(request));
  console.Warn(response.warnings());
  ASSIGN_OR_RETURN(const v1::GetLotResponse state,
                   call::AwaitLot(client, arguments.name, false, console));
  if (state.testing() > 0)
    console.Note(Counted(state.testing(), "die") + " wait for a tester to verify their circuits");
  console.Print(WithBins(state).Add("regraded", response.queued()));
  return absl::OkStatus();
}

}  // namespace nanoate::cli
