// The file of a mapping loads it, applies the vectors of a verify run, and loads it again, because
// those vectors program and route the blocks in their own ways.
//
// Invariant: the file compares only what every working chip gives. So it has no canaries, and a
// tester's plain pass or fail is the verdict.
#include "server/patterns/mapping_file.h"

#include "model/base/abandon.h"
#include "model/base/guarded.h"
#include "model/circuit/interface.h"
#include "model/patterns/pattern_file.h"
#include "model/port/bitstream.h"
#include "server/mapping/holds.h"
#include "server/mapping/stored_mapping.h"
#include "server/patterns/file_setup.h"
#include "server/verify/trial.h"
#include "storage/stores/circuit_store.h"
#include "storage/stores/defect_store.h"

namespace nanoate {
namespace {

// The steps are made anew for each visit, since those of a large mesh would not fit in memory.
absl::Status VisitVerifySteps(const TrialSetting& setting,
                              absl::FunctionRef<void(const ExpectedStep&)> visit) {
  ASSIGN_OR_RETURN(const std::unique_ptr<Trial> trial, setting.configuration.fabric().has_pla()
                                                           ? MakePlaTrial(setting)
                                                           : MakeMeshTrial(setting));
  while (const std::optional<ExpectedStep> next = trial->NextExpected()) {
    StopIfAbandoned();
    visit(*next);
  }
  return absl::OkStatus();
}

// Fills in the fingerprint and the counts of `last`.
absl::Status WriteLoadAndVerify(const TrialSetting& setting, const TestPort& port,
                                const WriteExported& write, v1::ExportPatternsResponse& last) {
  constexpr uint64_t kLoads = 2;
  FileFingerprint fingerprint(setting.configuration.fabric(), last.header(), port);
  absl::Status playable;
  last.set_reconfigurations(kLoads);
  const auto check = [&](const ExpectedStep& next) {
    playable.Update(port.CheckStep(next.step));
    fingerprint.Add(next.step);
    last.set_reconfigurations(last.reconfigurations() + 1);
  };
  RETURN_IF_ERROR(VisitVerifySteps(setting, check));
  RETURN_IF_ERROR(playable);
  last.mutable_header()->set_fingerprint(fingerprint.value());

  uint64_t cycles = 0;
  const ScanSource scans = [&](VisitScan visit) {
    cycles = 0;
    const auto count_and_visit = [&](const Scan& scan) {
      cycles += scan.Cycles();
      visit(scan);
    };
    const auto play = [&](const ExpectedStep& next) {
      port.ScansOf(next.step, next.expected, next.compared, count_and_visit);
    };
    port.Begin(count_and_visit);
    port.Load(setting.configuration, count_and_visit);
    ThrowIfError(VisitVerifySteps(setting, play));
    port.Load(setting.configuration, count_and_visit);
  };
  RETURN_IF_ERROR(WritePatternFile(last.header(), port.completed(), scans, write));
  last.set_tester_cycles(cycles);
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<v1::ExportPatternsResponse> ExportMappingFile(Database& database,
                                                             v1::PatternHeader header,
                                                             const WriteExported& write,
                                                             const Job& job) {
  v1::Mapping mapping;
  v1::Configuration configuration;
  const auto load = [&](Sql& sql) -> absl::Status {
    ASSIGN_OR_RETURN(mapping, store::GetMapping(sql, header.mapping_id()));
    ASSIGN_OR_RETURN(const std::string bytes, store::GetConfiguration(sql, header.mapping_id()));
    Rows::Parse(bytes, configuration);
    return absl::OkStatus();
  };
  RETURN_IF_ERROR(database.Read(load));
  const v1::Fabric& fabric = configuration.fabric();
  header.set_fabric(fabric.name());
  header.set_chip(mapping.spec().chip());
  ASSIGN_OR_RETURN(const TestPort port, PortOfFile(fabric, header));
  RETURN_IF_ERROR(port.CheckConfiguration(configuration));

  v1::ExportPatternsResponse last;
  *last.mutable_header() = header;
  ASSIGN_OR_RETURN(const std::string why_not, WhyNotHolds(database, mapping, job));
  if (!why_not.empty())
    last.add_warnings(absl::StrCat("mapping ", mapping.id(), " does not hold: ", why_not));
  if (header.format() == v1::PATTERN_FORMAT_BITSTREAM) {
    RETURN_IF_ERROR(write(Bitstream(configuration, port)));
    return last;
  }

  ASSIGN_OR_RETURN(const Circuit circuit,
                   store::LoadCircuit(database, mapping.spec().circuit_id()));
  const Circuit logic = LogicOf(circuit);
  ASSIGN_OR_RETURN(const DefectMap defects, DefectsOfMapping(database, mapping.spec(), fabric));
  const TrialSetting setting{.configuration = configuration,
                             .logic = logic,
                             .defects = defects,
                             .through_interconnect = true,
                             .most_signals = port.completed().signals()};
  RETURN_IF_ERROR(WriteLoadAndVerify(setting, port, write, last));
  return last;
}

}  // namespace nanoate
