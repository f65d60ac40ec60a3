// Trying a mapping on its chip as a kind of run.
#include "model/base/abandon.h"
#include "model/base/limits.h"
#include "model/base/reason.h"
#include "model/base/text.h"
#include "model/circuit/interface.h"
#include "model/crossbar/held_values.h"
#include "server/floor/kinds/shared.h"
#include "server/mapping/mapper.h"
#include "server/mapping/stored_mapping.h"
#include "server/verify/place_again.h"
#include "server/verify/verify_run.h"
#include "storage/stores/circuit_store.h"
#include "storage/stores/grading_store.h"
#include "storage/stores/readings_store.h"

namespace nanoate {
namespace {

// As shares of the range of conductance in use.
constexpr double kLeastWriteTolerance = 0.001;
constexpr double kMostWriteTolerance = 0.5;

absl::Status CheckWritingOptions(const v1::VerifySpec& spec,
                                 const v1::Configuration& configuration) {
  if (!(spec.max_error() >= 0 && std::isfinite(spec.max_error())))
    return Invalid("the maximum error is a relative error of 0 or more, such as 0.05");
  if (spec.tolerance() != 0 &&
      !(spec.tolerance() >= kLeastWriteTolerance && spec.tolerance() <= kMostWriteTolerance)) {
    return Invalid("the tolerance is a share of the range from ", kLeastWriteTolerance, " to ",
                   kMostWriteTolerance);
  }
  if (spec.attempts() > limits::kWriteAttempts)
    return Invalid("a cell gets from 1 to ", limits::kWriteAttempts, " attempts");
  if ((spec.has_max_error() || spec.tolerance() != 0) && !HoldsValues(configuration)) {
    return Invalid("mapping ", spec.mapping_id(),
                   " is of logic; a maximum error and a tolerance are for a matrix or a network");
  }
  if (spec.attempts() != 0 && !configuration.fabric().has_crossbar())
    return Invalid("attempts are for the cells of a crossbar, and this chip is none");
  return absl::OkStatus();
}

absl::StatusOr<std::shared_ptr<const CellModel>> SharedCellModel(Database& database,
                                                                 const std::string& chip,
                                                                 uint32_t version,
                                                                 const DefectMap& defects) {
  ASSIGN_OR_RETURN(CellModel cells, database.Read([&](Sql& sql) {
    return store::LoadCellModel(sql, chip, version, defects);
  }));
  return std::make_shared<const CellModel>(std::move(cells));
}

// The cells of the mappings that share the chip with `mapped`, which a repair must not write over.
// A mapping that overlaps it, or has failed on the chip, is not on the chip beside it.
absl::StatusOr<std::vector<bool>> CellsOfNeighbours(Sql& sql, const Mapped& mapped) {
  std::vector<bool> own(CellLayout(mapped.second.fabric().crossbar()).cells());
  for (const uint32_t address : CellsInUse(mapped.second)) own[address] = true;
  std::vector<bool> taken;
  for (const v1::Mapping& other : store::MappingsOf(sql, mapped.first.spec().chip(), "")) {
    if (other.id() == mapped.first.id() ||
        (other.has_verification() && !other.verification().verified()))
      continue;
    ASSIGN_OR_RETURN(const std::string bytes, store::GetConfiguration(sql, other.id()));
    v1::Configuration configuration;
    Rows::Parse(bytes, configuration);
    const std::vector<uint32_t> cells = CellsInUse(configuration);
    if (std::ranges::any_of(cells, [&](uint32_t address) -> bool { return own[address]; }))
      continue;
    taken.resize(own.size());
    for (const uint32_t address : cells) taken[address] = true;
  }
  return taken;
}

Evidence EvidenceOfRepair(Sql& sql, const std::string& chip, const v1::Fabric& fabric,
                          const v1::RunSpec& spec) {
  if (RepairTestsAgain(fabric))
    return EvidenceOfTest(sql, chip, spec.insertion(), spec.verify().defect_map_version());
  return store::NewEvidence(stored::v1::EVIDENCE_KIND_FINDINGS, spec.insertion());
}

// Maps around what the repair has found, and around all the other evidence that the chip has by
// now. The new mapping names the version that was in force meanwhile, which Store then checks.
absl::StatusOr<Remapped> Remap(Database& database, const v1::RunSpec& spec, const Mapped& before,
                               const DefectMap& found, const Job& job) {
  const std::string& chip = before.second.chip();
  uint32_t in_force = 0;
  ASSIGN_OR_RETURN(DefectMap defects, database.Read([&](Sql& sql) -> absl::StatusOr<DefectMap> {
    in_force = store::VersionInForce(sql, chip);
    if (in_force == 0 && !RepairTestsAgain(found.fabric))
      return Misfit("nothing can be mapped, since the chip's defect map is void");
    return store::MapWithEvidence(sql, chip, EvidenceOfRepair(sql, chip, found.fabric, spec),
                                  found);
  }));
  Mapped again;
  *again.first.mutable_spec() = before.first.spec();
  again.first.mutable_spec()->set_defect_map_version(in_force);
  again.first.set_circuit_name(before.first.circuit_name());
  again.second.set_chip(chip);
  *again.second.mutable_fabric() = before.second.fabric();
  std::shared_ptr<const CellModel> cells;
  if (HoldsValues(before.second)) {
    ASSIGN_OR_RETURN(cells, SharedCellModel(database, chip, in_force, defects));
    ASSIGN_OR_RETURN(const std::vector<bool> taken,
                     database.Read([&](Sql& sql) { return CellsOfNeighbours(sql, before); }));
    RETURN_IF_ERROR(PlaceAgain(before, PlacementChip{defects, *cells, taken}, job, again));
  } else {
    RETURN_IF_ERROR(MapOnto(database, PackedMap::Exact(defects), job, again.second, again.first));
  }
  return Remapped{std::move(again), std::move(defects), std::move(cells)};
}

absl::StatusOr<VerifyPlan> PlanVerify(const RunSetting& setting, const v1::RunSpec& of_run) {
  const v1::VerifySpec& spec = of_run.verify();
  Mapped mapped;
  RETURN_IF_ERROR(setting.database.Read([&](Sql& sql) {
    ASSIGN_OR_RETURN(mapped.first, store::GetMapping(sql, spec.mapping_id()));
    ASSIGN_OR_RETURN(const std::string bytes, store::GetConfiguration(sql, spec.mapping_id()));
    Rows::Parse(bytes, mapped.second);
    return absl::OkStatus();
  }));
  const v1::MappingSpec& made = mapped.first.spec();
  if (made.chip() != setting.chip)
    return Invalid("mapping ", spec.mapping_id(), " is for chip ", Quote(made.chip()), ", not ",
                   Quote(setting.chip));
  RETURN_IF_ERROR(CheckWritingOptions(spec, mapped.second));

  ASSIGN_OR_RETURN(DefectMap mapped_on, DefectsOfMapping(setting.database, made, setting.fabric));
  VerifyPlan plan{mapped, {}, std::move(mapped_on)};
  if (HoldsValues(mapped.second)) {
    // A fixed version, so that a run that is resumed plans the same steps whatever was read since.
    const uint32_t version =
        made.defect_map_version() != 0 ? made.defect_map_version() : spec.defect_map_version();
    ASSIGN_OR_RETURN(plan.cells,
                     SharedCellModel(setting.database, made.chip(), version, plan.mapped_on));
  } else {
    ASSIGN_OR_RETURN(const Circuit circuit,
                     store::LoadCircuit(setting.database, made.circuit_id()));
    plan.logic = LogicOf(circuit);
  }
  plan.through_interconnect = spec.through_interconnect();
  if (spec.has_max_error()) plan.writing.max_error = spec.max_error();
  plan.writing.tolerance = spec.tolerance();
  plan.writing.attempts = spec.attempts();
  if (!spec.repair()) return plan;
  RETURN_IF_ERROR(CheckValuesAreKnown(mapped));
  plan.map_again = [&database = setting.database, of_run, mapped](const DefectMap& found) {
    const Job endless;
    const Job& job = JobScope::Current() != nullptr ? *JobScope::Current() : endless;
    absl::StatusOr<Remapped> again = Remap(database, of_run, mapped, found, job);
    ThrowIfError(job.Check());  // A server that stops is no verdict on the chip.
    return again;
  };
  return plan;
}

void RecordVerdict(Sql& sql, uint64_t id, bool verified, const v1::Run& run) {
  v1::Mapping mapping = store::GetMapping(sql, id).value();
  if (run.origin() == v1::ORIGIN_SIMULATED &&
      mapping.verification().origin() == v1::ORIGIN_MEASURED)
    return;
  v1::Verification& record = *mapping.mutable_verification();
  record.Clear();
  record.set_verified(verified);
  record.set_run_id(run.id());
  *record.mutable_time() = run.end_time();
  record.set_tester(run.tester());
  record.set_site(run.site());
  record.set_origin(run.origin());
  record.set_interconnect_checked(run.verify().interconnect_checked());
  // The outcome counts the vectors of the last mapping that was tried.
  if (verified || run.verify().repairs() == 0) {
    record.set_vectors(run.verify().vectors());
    record.set_coverage(run.verify().coverage());
    if (run.verify().has_read_back()) *record.mutable_read_back() = run.verify().read_back();
  }
  store::UpdateMapping(sql, mapping);
  store::GradeAgain(sql, run.chip());
}

class VerifyRuns : public RunKind {
 public:
  absl::Status Prepare(const RunSetting& setting, v1::RunSpec& spec) const override {
    RETURN_IF_ERROR(AddChecks(spec));
    v1::VerifySpec& verify = *spec.mutable_verify();
    verify.clear_through_interconnect();
    RETURN_IF_ERROR(setting.database.Read([&](Sql& sql) {
      if (verify.mapping_id() == 0) verify.set_mapping_id(store::NewestMapping(sql, setting.chip));
      verify.set_defect_map_version(store::VersionInForce(sql, setting.chip));
    }));
    if (verify.mapping_id() == 0)
      return Refused("chip ", Quote(setting.chip), " has no mapping to verify; run: nanoate map ",
                     Quote(setting.chip), " CIRCUIT");
    if (verify.repair() && verify.defect_map_version() == 0 && !RepairTestsAgain(setting.fabric))
      return Refused("chip ", Quote(setting.chip),
                     " has no valid defect map for a repair to add to; run: nanoate test ",
                     Quote(setting.chip));
    ASSIGN_OR_RETURN(const VerifyPlan plan, PlanVerify(setting, spec));
    return CheckVerifiable(plan);
  }

  void ForgetChoices(v1::RunSpec& spec) const override {
    spec.mutable_verify()->clear_defect_map_version();
    spec.mutable_verify()->clear_through_interconnect();
  }

  void Begin(const v1::Fabric& fabric, const Capabilities& of_tester, v1::Run& run) const override {
    const bool through =
        fabric.has_pla() && std::ranges::count(of_tester, v1::CAPABILITY_CONFIGURATIONS) > 0;
    run.mutable_spec()->mutable_verify()->set_through_interconnect(through);
    *run.mutable_needs() = Needs(fabric);
    if (through) run.add_needs(v1::CAPABILITY_CONFIGURATIONS);
  }

  absl::StatusOr<std::unique_ptr<Strategy>> MakeStrategy(
      const RunSetting& setting, const v1::RunSpec& spec,
      const std::string& /*snapshot*/) const override {
    ASSIGN_OR_RETURN(VerifyPlan plan, PlanVerify(setting, spec));
    return MakeVerifyRun(std::move(plan), spec.checks());
  }

  void Store(Sql& sql, RunProducts& products, v1::Run& run) const override {
    if (!run.has_verify()) return;
    v1::VerifyOutcome& outcome = *run.mutable_verify();
    outcome.set_mapping_id(run.spec().verify().mapping_id());
    RecordVerdict(sql, outcome.mapping_id(), outcome.verified() && !products.mapping, run);
    if (!products.map) return;
    const uint32_t in_force = store::VersionInForce(sql, run.chip());
    const Evidence evidence =
        EvidenceOfRepair(sql, run.chip(), products.map->packed.fabric(), run.spec());
    outcome.set_defect_map_version(StoreMap(sql, evidence, *products.map, run).version());
    if (!products.mapping) return;
    // If other evidence has come since the mapping was made, it is not proven on the new version.
    // It then rests on its trial alone, as that of a configure run does.
    v1::MappingSpec& made = *products.mapping->first.mutable_spec();
    made.set_defect_map_version(made.defect_map_version() == in_force ? outcome.defect_map_version()
                                                                      : 0);
    outcome.set_mapping_id(StoreMapping(sql, *products.mapping, run).id());
    RecordVerdict(sql, outcome.mapping_id(), true, run);
  }
};

}  // namespace

const RunKind& VerifyKind() {
  static const VerifyRuns kind;
  return kind;
}

}  // namespace nanoate
