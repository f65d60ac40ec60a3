#include "client/cli/running.h"

#include <thread>

#include "absl/strings/ascii.h"
#include "absl/strings/strip.h"
#include "client/connection/calls.h"
#include "client/simulator/tester.h"

namespace nanoate::cli {
namespace {

absl::StatusOr<v1::Run> Follow(const Client& client, v1::Run run, const Console& console) {
  for (uint64_t shown = 0; !run.has_end_time();) {
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
    ASSIGN_OR_RETURN(run, call::GetRun(client, run.id()));
    if (std::exchange(shown, run.steps_done()) != run.steps_done()) {
      console.Report("step", run.reconfigurations(), 0);
    }
  }
  return run;
}

}  // namespace

absl::StatusOr<v1::Run> CarryOut(const Client& client, const Arguments& arguments,
                                 const v1::RunSpec& spec, const Simulation& simulation,
                                 Console& console) {
  ASSIGN_OR_RETURN(v1::Run run, call::CreateRun(client, arguments.chip, arguments.fabric, spec,
                                                simulation.resume_key));
  if (run.steps_done() > 0) {
    console.Note(absl::StrCat("resuming run ", run.id(), " at step ", run.reconfigurations() + 1));
  }
  if (simulation.chip != nullptr) {
    ASSIGN_OR_RETURN(run, DriveRun(client, run.id(), *simulation.chip, console));
  } else {
    console.Note(absl::StrCat("run ", run.id(), " waits for a tester; it stays queued if you leave",
                              arguments.server.empty()
                                  ? ". Start nanoate-server on this database so that one can "
                                    "connect, or add --sim to simulate the chip"
                                  : ""));
    ASSIGN_OR_RETURN(run, Follow(client, run, console));
  }
  if (run.state() == v1::RUN_STATE_DONE) {
    for (const std::string& warning : run.warnings()) console.Note("warning: " + warning);
    return run;
  }
  const bool failed = run.state() == v1::RUN_STATE_FAILED;
  console.Print(RunRecord(run));
  return absl::AbortedError(
      absl::StrCat("run ", run.id(), failed ? " failed: " + run.error() : " was cancelled"));
}

std::string StateName(v1::RunState state) {
  return absl::AsciiStrToLower(absl::StripPrefix(v1::RunState_Name(state), "RUN_STATE_"));
}

Record RunRecord(const v1::Run& run) {
  Record record;
  record.Add("chip", run.chip()).Add("fabric", run.fabric()).Add("run", run.id());
  record.Add("state", StateName(run.state()));
  if (run.spec().has_test()) record.Add("strategy", run.spec().test().strategy());
  record.Add("steps", run.reconfigurations());
  if (run.has_test()) {
    const v1::TestOutcome& test = run.test();
    record.Add("version", test.defect_map_version());
    record.Add("parts", test.parts()).Add("usable", test.usable());
    if (test.has_waves()) {
      record.Add("waves", test.waves().waves()).Add("external_tilings", test.waves().external());
      record.Add("total_tilings", test.waves().total())
          .Add("one_by_one_tilings", test.waves().one_by_one());
    }
  }
  if (run.has_configure()) {
    const v1::ConfigureOutcome& outcome = run.configure();
    record.Add("search", run.spec().configure().search()).Add("functions", outcome.functions());
    record.Add("functions_mapped", outcome.functions_mapped())
        .Add("on_own_block", outcome.functions_on_own_block());
    record.Add("blocks_used", outcome.functions_mapped()).Add("tries", outcome.tries());
    record.Add("switch_configurations", outcome.switch_configurations())
        .Add("test_cycles", outcome.test_cycles());
    record.Add("area_ratio", outcome.area_ratio());
    if (outcome.mapping_id() != 0) record.Add("mapping", outcome.mapping_id());
  }
  if (!run.error().empty()) record.Add("error", run.error());
  return record;
}

Record FaultCounts(const v1::DefectMap& map) {
  Record faults;
  for (const auto& [name, count] : std::map(map.faults().begin(), map.faults().end())) {
    faults.Add(name, count);
  }
  return faults;
}

}  // namespace nanoate::cli
