// Online testing as a kind of run.
#include "model/base/reason.h"
#include "model/base/text.h"
#include "server/floor/kinds/shared.h"
#include "server/mapping/stored_mapping.h"
#include "server/online/clocking.h"
#include "server/online/online_run.h"
#include "storage/stores/circuit_store.h"

namespace nanoate {
namespace {

// Leaves a fifth of the lines for repairs, which also makes surrogates easier to find.
v1::CutLimits WithSpareLines(const v1::PlaArray& pla) {
  v1::CutLimits cut;
  cut.set_terms(pla.products() - pla.products() / 5);
  cut.set_outputs(pla.outputs() - pla.outputs() / 5);
  return cut;
}

absl::Status PrepareOnline(const RunSetting& setting, v1::OnlineSpec& spec) {
  // An epoch's answer has to fit in one message.
  constexpr uint64_t kMostRoles = 5000;
  RETURN_IF_ERROR(CompleteOnlineSpec(spec));
  spec.clear_scheduled();
  ASSIGN_OR_RETURN(const Circuit circuit, store::LoadCircuit(setting.database, spec.circuit_id()));
  RETURN_IF_ERROR(CheckOneClock(circuit));
  std::optional<v1::Mapping> chosen;
  RETURN_IF_ERROR(setting.database.Read([&](Sql& sql) {
    const v1::DefectMap newest =
        store::SharpestMapInForce(sql, setting.chip).value_or(v1::DefectMap());
    spec.set_defect_map_version(newest.version());
    if (newest.encoding() != v1::DEFECT_MAP_ENCODING_EXACT) {
      return Refused("chip ", Quote(setting.chip), " has no exact defect map; run: nanoate test ",
                     Quote(setting.chip), " --fabric ", Quote(setting.fabric.name()));
    }
    spec.set_tested_misread_rate(newest.tester_report().misread_rate());
    for (const v1::Mapping& mapping : store::MappingsOf(sql, setting.chip, spec.circuit_id())) {
      if (mapping.origin() == v1::ORIGIN_SIMULATED && newest.origin() != v1::ORIGIN_SIMULATED)
        continue;
      const uint32_t version = mapping.spec().defect_map_version();
      if (chosen || version == 0) continue;
      const auto made_on = store::GetDefectMap(sql, setting.chip, version);
      if (!made_on.ok() || !store::CheckNotVoid(*made_on).ok()) continue;
      if (!spec.has_cut() ||
          mapping.spec().cut().SerializeAsString() == spec.cut().SerializeAsString())
        chosen = mapping;
    }
    return absl::OkStatus();
  }));
  if (!chosen) {
    v1::MappingSpec wanted;
    wanted.set_chip(setting.chip);
    wanted.set_circuit_id(spec.circuit_id());
    wanted.set_defect_map_version(spec.defect_map_version());
    *wanted.mutable_cut() = spec.has_cut() ? spec.cut() : WithSpareLines(setting.fabric.pla());
    absl::StatusOr<v1::Mapping> made = MapCircuit(setting.database, wanted, setting.job);
    if (IsMisfit(made.status()) && !spec.has_cut()) {
      wanted.clear_cut();
      made = MapCircuit(setting.database, wanted, setting.job);
    }
    ASSIGN_OR_RETURN(chosen, std::move(made));
  }
  spec.set_mapping_id(chosen->id());
  if (chosen->blocks_used() <= kMostRoles) return absl::OkStatus();
  return Exhausted("the circuit takes ", Counted(chosen->blocks_used(), "block"),
                   "; an online run can have ", Grouped(kMostRoles));
}

absl::StatusOr<std::unique_ptr<Strategy>> MakeOnline(const RunSetting& setting,
                                                     const v1::OnlineSpec& spec,
                                                     const v1::Checks& checks,
                                                     const std::string& snapshot) {
  v1::Configuration configuration;
  // Planning takes seconds, so it comes after the read, which would pin the write-ahead log.
  using Maps = std::pair<store::StoredMap, store::StoredMap>;
  ASSIGN_OR_RETURN(const Maps maps, setting.database.Read([&](Sql& sql) -> absl::StatusOr<Maps> {
    ASSIGN_OR_RETURN(const v1::Mapping mapping, store::GetMapping(sql, spec.mapping_id()));
    ASSIGN_OR_RETURN(const std::string bytes, store::GetConfiguration(sql, spec.mapping_id()));
    Rows::Parse(bytes, configuration);
    ASSIGN_OR_RETURN(auto mapped_on,
                     store::LoadDefectMap(sql, setting.chip, mapping.spec().defect_map_version()));
    ASSIGN_OR_RETURN(auto newest,
                     store::LoadDefectMap(sql, setting.chip, spec.defect_map_version()));
    return Maps(std::move(mapped_on), std::move(newest));
  }));
  ASSIGN_OR_RETURN(DefectMap defects, maps.first.packed.Unpack());
  ASSIGN_OR_RETURN(Roles roles, Roles::Of(configuration, defects));
  if (maps.first.description.version() != maps.second.description.version()) {
    ASSIGN_OR_RETURN(defects, maps.second.packed.Unpack());
  }
  return MakeOnlineRun(spec, checks, std::move(roles), std::move(defects), snapshot);
}

// The faults that a run has added to the map that it began with. If that map has been dropped
// since, all faults count as the run's own.
store::NewDefectMap FindingsOf(Sql& sql, const v1::Run& run, const store::NewDefectMap& known) {
  const auto first =
      store::LoadDefectMap(sql, run.chip(), run.spec().online().defect_map_version());
  if (!first.ok()) return known;
  const DefectMap before = first->packed.Unpack().value();
  DefectMap found = known.packed.Unpack().value();
  std::vector<uint8_t>& codes = found.mutable_codes();
  for (size_t site = 0; site < codes.size(); ++site) {
    if (codes[site] == before.codes()[site]) codes[site] = kGoodCode;
  }
  return store::NewDefectMap(found);
}

class OnlineRuns : public RunKind {
 public:
  absl::Status Prepare(const RunSetting& setting, v1::RunSpec& spec) const override {
    RETURN_IF_ERROR(CheckIsPla(setting.fabric));
    RETURN_IF_ERROR(AddChecks(spec));
    return PrepareOnline(setting, *spec.mutable_online());
  }

  absl::Status CheckStillValid(Sql& sql, const std::string& chip,
                               const v1::RunSpec& spec) const override {
    ASSIGN_OR_RETURN(const v1::DefectMap map,
                     store::GetDefectMap(sql, chip, spec.online().defect_map_version()));
    return store::CheckNotVoid(map);
  }

  void ForgetChoices(v1::RunSpec& spec) const override {
    spec.mutable_online()->clear_mapping_id();
    spec.mutable_online()->clear_defect_map_version();
    spec.mutable_online()->clear_tested_misread_rate();
    spec.mutable_online()->clear_scheduled();
  }

  void Begin(const v1::Fabric& fabric, const Capabilities& of_tester, v1::Run& run) const override {
    v1::OnlineSpec& spec = *run.mutable_spec()->mutable_online();
    spec.set_scheduled(!spec.epoch_by_epoch() &&
                       std::ranges::count(of_tester, v1::CAPABILITY_ONLINE_SCHEDULES) > 0);
    *run.mutable_needs() = Needs(fabric);
    if (spec.scheduled()) run.add_needs(v1::CAPABILITY_ONLINE_SCHEDULES);
  }

  absl::StatusOr<std::unique_ptr<Strategy>> MakeStrategy(
      const RunSetting& setting, const v1::RunSpec& spec,
      const std::string& snapshot) const override {
    return MakeOnline(setting, spec.online(), spec.checks(), snapshot);
  }

  bool TakeReport(const v1::Run& report, v1::Run& run) const override {
    const uint32_t version = run.online().defect_map_version();
    *run.mutable_online() = report.online();
    run.mutable_online()->set_defect_map_version(version);
    return true;
  }

  void Store(Sql& sql, RunProducts& products, v1::Run& run) const override {
    if (!products.map) return;
    const store::NewDefectMap findings = FindingsOf(sql, run, *products.map);
    // Each turn stores all the run's findings so far, so a long run would else leave a version for
    // every fault. The last one goes only once the next has its number.
    const uint32_t last = run.online().defect_map_version();
    store::DeleteEvidence(sql, run.chip(), last);
    const v1::DefectMap added = StoreMap(
        sql, store::NewEvidence(stored::v1::EVIDENCE_KIND_FINDINGS, run.spec().insertion()),
        findings, run);
    store::DeleteDefectMap(sql, run.chip(), last);
    run.mutable_online()->set_defect_map_version(added.version());
  }
};

}  // namespace

const RunKind& OnlineKind() {
  static const OnlineRuns kind;
  return kind;
}

}  // namespace nanoate
