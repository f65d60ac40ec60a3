#include "client/cli/running.h"

#include <algorithm>
#include "client/cli/crossbar_records.h"
#include "client/cli/die_grade.h"
#include "client/connection/calls.h"
#include "client/simulator/tester.h"
#include "model/base/text.h"
#include "model/insertion.h"
#include "model/lot/bins.h"
#include "model/origin.h"

namespace nanoate::cli {

namespace {

absl::StatusOr<v1::Run> CreateRunOf(const Client& client, const Arguments& arguments,
                                    const v1::RunSpec& spec, const std::string& resume_key) {
  v1::CreateRunRequest request;
  request.set_chip(arguments.chip);
  request.set_fabric(arguments.fabric);
  *request.mutable_spec() = spec;
  request.mutable_spec()->set_insertion(arguments.insertion);
  if (arguments.checks) *request.mutable_spec()->mutable_checks() = *arguments.checks;
  request.set_resume_key(resume_key);
  request.set_priority(arguments.priority);
  for (const auto& [key, value] : arguments.meta) (*request.mutable_meta())[key] = value;
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::CreateRunResponse>(request));
  return response.run();
}

// Where the run and its tester have the same key, the run's value counts.
Meta MetaOfRun(const v1::Run& run) {
  Meta meta = run.tester_meta();
  OverlayMeta(run.meta(), meta);
  return meta;
}

}  // namespace

absl::Status Queue(const Client& client, const Arguments& arguments, const v1::RunSpec& spec,
                   Console& console) {
  ASSIGN_OR_RETURN(const v1::Run queued, CreateRunOf(client, arguments, spec, ""));
  console.Print(RunRecord(queued));
  return absl::OkStatus();
}

v1::Mapping Unwarned(v1::Mapping mapping, const v1::Run& run) {
  auto& warnings = *mapping.mutable_warnings();
  warnings.erase(std::remove_if(warnings.begin(), warnings.end(),
                                [&](const std::string& warning) {
                                  return std::ranges::count(run.warnings(), warning) > 0;
                                }),
                 warnings.end());
  return mapping;
}

absl::StatusOr<v1::Run> CarryOut(const Client& client, const Arguments& arguments,
                                 const v1::RunSpec& spec, const Simulation& simulation,
                                 Console& console) {
  ASSIGN_OR_RETURN(v1::Run run, CreateRunOf(client, arguments, spec, simulation.resume_key));
  if (run.steps_done() > 0) {
    console.Note(absl::StrCat("resuming run ", run.id(), " at step ", run.reconfigurations() + 1));
  }
  if (simulation.chip != nullptr) {
    if (simulation.before_run) simulation.before_run(run);
    ASSIGN_OR_RETURN(run, DriveRun(client, run.id(), *simulation.chip, console));
  } else {
    console.Note(absl::StrCat("run ", run.id(), " waits for a tester; it stays queued if you leave",
                              arguments.server.empty()
                                  ? ". Start nanoate-server on this database so that one can "
                                    "connect, or add --sim to simulate the chip"
                                  : ""));
    ASSIGN_OR_RETURN(run, call::WatchRun(client, run.id(), [&](const v1::WatchRunResponse& change) {
                       if (change.run().steps_done() > 0) ReportProgress(change.run(), console);
                     }));
  }
  console.Warn(run.warnings());
  // Whether they pass or fail, these runs can change a die's map or the verdict on its mapping.
  if (spec.has_verify() || spec.has_online()) LetGraderFinish(client, arguments, console);
  RETURN_IF_ERROR(PrintUnlessDone(run, console));
  return run;
}

absl::Status PrintUnlessDone(const v1::Run& run, Console& console) {
  if (run.state() == v1::RUN_STATE_DONE) return absl::OkStatus();
  const bool failed = run.state() == v1::RUN_STATE_FAILED;
  console.Print(RunRecord(run));
  return absl::AbortedError(
      absl::StrCat("run ", run.id(), failed ? " failed: " + run.error() : " was cancelled"));
}

std::string StateName(v1::RunState state) {
  return EnumWord(v1::RunState_Name(state), "RUN_STATE_");
}

Record MetaField(const Meta& meta) {
  if (meta.empty()) return {};
  std::map<std::string, std::string> sorted;
  for (const auto& [key, value] : meta) sorted[key] = value;
  Record facts;
  for (const auto& [key, value] : sorted) facts.Add(key, value);
  return Record().Add("meta", facts);
}

Record CoverageRecord(const v1::VectorCoverage& coverage) {
  return Record()
      .Add("vectors", coverage.vectors())
      .Add("faults", coverage.faults())
      .Add("detected", coverage.detected())
      .Add("harmless", coverage.harmless())
      .Add("inherent_ambiguities", coverage.inherent_ambiguities())
      .Add("compaction_ambiguities", coverage.compaction_ambiguities());
}

Record RunRecord(const v1::Run& run) {
  Record record;
  record.Add("chip", run.chip()).Add("fabric", run.fabric()).Add("run", run.id());
  record.Add("state", StateName(run.state()));
  if (run.origin() != v1::ORIGIN_UNSPECIFIED) record.Add("origin", OriginName(run.origin()));
  if (run.spec().has_test()) record.Add("strategy", run.spec().test().strategy());
  record.Add("insertion", InsertionOrDefault(run.spec().insertion()));
  record.Extend(MetaField(MetaOfRun(run))).Add("steps", run.reconfigurations());
  // Runs without a test port have 0, which would only puzzle a person.
  if (run.tester_cycles() > 0) {
    record.Add("tester_cycles", run.tester_cycles());
  } else {
    record.AddForJson("tester_cycles", run.tester_cycles());
  }
  if (!run.tester().empty()) record.Add("tester", run.tester()).Add("site", run.site());
  if (run.has_test()) {
    const v1::TestOutcome& test = run.test();
    record.Add("version", test.defect_map_version());
    record.Add("parts", test.parts()).Add("usable", test.usable());
    record.Add("newly_usable", test.newly_usable());
    if (test.round() > 0) record.Add("round", test.round()).Add("more_rounds", test.more_rounds());
    if (run.spec().test().has_crossbar()) record.Add("writes", test.writes());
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
  if (run.has_online()) {
    const v1::OnlineOutcome& online = run.online();
    Record repairs;
    for (int kind = 0; kind < online.repairs_by_kind_size(); ++kind) {
      if (online.repairs_by_kind(kind) > 0)
        repairs.Add(EnumWord(v1::Repair_Name(kind), "REPAIR_"), online.repairs_by_kind(kind));
    }
    record.Add("mapping", run.spec().online().mapping_id())
        .Add("blocks_used", online.blocks().count());
    record.Add("groups", online.groups()).Add("group_size", online.group_size());
    record.Add("coverage", CoverageRecord(online.blocks().coverage()));
    record.Add("cycles", online.safe_cycle()).Add("elapsed_cycles", online.elapsed_cycles());
    record.Add("progress_ratio", online.progress_ratio()).Add("epochs", online.epochs());
    record.Add("epoch_cycles", online.epoch_cycles()).Add("rollbacks", online.rollbacks());
    record.Add("repairs", online.repairs()).Add("repairs_by_kind", repairs);
    record.Add("false_alarms", online.false_alarms()).Add("passes", online.passes());
    if (online.defect_map_version() != 0) record.Add("version", online.defect_map_version());
  }
  if (run.spec().has_verify()) {
    const v1::VerifyOutcome& verify = run.verify();
    if (run.has_end_time()) record.Add("verified", verify.verified());
    record.Add("mapping",
               run.has_verify() ? verify.mapping_id() : run.spec().verify().mapping_id());
    if (run.has_verify())
      record.Add("vectors", verify.vectors())
          .Add("coverage", verify.coverage())
          .Add("repairs", verify.repairs())
          .Add("interconnect_checked", verify.interconnect_checked());
    if (verify.has_read_back()) record.Extend(ReadBackRecord(verify.read_back()));
    if (verify.defect_map_version() != 0) record.Add("version", verify.defect_map_version());
  }
  record.Extend(TesterRecord(run)).AddAny("warnings", run.warnings());
  if (!run.error().empty()) record.Add("error", run.error());
  return record;
}

Record DefectMapRecord(const v1::DefectMap& map) {
  const std::string& encoding = v1::DefectMapEncoding_Name(map.encoding());
  Record record;
  record.Add("chip", map.chip()).Add("version", map.version());
  record.Add("origin", OriginName(map.origin()));
  if (!map.source_chip().empty()) record.Add("source_chip", map.source_chip());
  if (!map.insertion().empty()) record.Add("insertion", map.insertion());
  record.Add("insertions", std::vector(map.insertions().begin(), map.insertions().end()));
  if (map.set_aside()) record.Add("set_aside", true);
  if (map.rests_on_void()) record.Add("rests_on_void", true);
  if (!map.void_reason().empty()) record.Add("void_reason", map.void_reason());
  record.Add("encoding", EnumWord(encoding, "DEFECT_MAP_ENCODING_"));
  record.Add("stored_bytes", map.stored_bytes());
  record.Add("parts", map.parts()).Add("usable", map.usable()).Add("faults", FaultCounts(map));
  if (map.assumed() > 0) record.Add("assumed", map.assumed());
  if (map.encoding() == v1::DEFECT_MAP_ENCODING_BLOOM) record.Add("false_rate", map.false_rate());
  if (!map.partial_maps().empty()) {
    record.Add("partial_maps", std::vector(map.partial_maps().begin(), map.partial_maps().end()));
  }
  if (map.run_id() != 0) record.Add("run", map.run_id());
  return record.Extend(TesterRecord(map)).Add("created", map.create_time());
}

Record ResultRecord(const v1::DieResult& result) {
  Record record;
  record.Add("attempt", result.attempt())
      .Add("insertion", InsertionOrDefault(result.insertion()))
      .Add("bin", result.bin())
      .Add("bin_name", result.bin_name())
      .Add("passed", result.passed());
  if (!IsImported(result)) {
    record.Add("usable_share", UsableShare(result.test()))
        .Add("version", result.test().defect_map_version());
  }
  record.Add("tester", result.tester()).Add("site", result.site()).Add("ended", result.end_time());
  if (!result.outlier().empty()) record.Add("outlier", result.outlier());
  if (!result.void_reason().empty()) record.Add("void_reason", result.void_reason());
  return record.Extend(MetaField(result.meta()));
}

Record RunSummary(const v1::Run& run) {
  const auto* kind = v1::RunSpec::descriptor()->FindFieldByNumber(run.spec().kind_case());
  return Record()
      .Add("run", run.id())
      .Add("chip", run.chip())
      .Add("kind", kind == nullptr ? "other" : kind->name())
      .Add("insertion", InsertionOrDefault(run.spec().insertion()))
      .Add("state", StateName(run.state()))
      .Add("steps", run.reconfigurations())
      .Add("created", run.create_time())
      .Extend(MetaField(MetaOfRun(run)));
}

Record FaultCounts(const v1::DefectMap& map) {
  Record faults;
  for (const auto& [name, count] : std::map(map.faults().begin(), map.faults().end())) {
    faults.Add(name, count);
  }
  return faults;
}

}  // namespace nanoate::cli
