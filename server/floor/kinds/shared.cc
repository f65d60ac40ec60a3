#include "server/floor/kinds/shared.h"

#include "model/insertion.h"
#include "model/lot/insertions.h"
#include "server/checks/tester_model.h"
#include "storage/stores/circuit_store.h"
#include "storage/stores/lot_store.h"

namespace nanoate {

absl::Status AddChecks(v1::RunSpec& spec) { return CompleteChecks(*spec.mutable_checks()); }

absl::Status RefuseChecks(const v1::RunSpec& spec, absl::string_view of_what) {
  if (!spec.has_checks()) return absl::OkStatus();
  return Invalid(of_what, " believes its tester, and takes no misread rate or escape rate");
}

absl::Status CheckIsPla(const v1::Fabric& fabric) {
  return fabric.has_pla() ? absl::OkStatus() : Invalid("this kind of run is for a PLA array only");
}

Evidence EvidenceOfTest(Sql& sql, const std::string& chip, const std::string& insertion,
                        uint32_t newest_version_before) {
  Evidence evidence = store::NewEvidence(stored::v1::EVIDENCE_KIND_WHOLE, insertion);
  const std::optional<v1::Lot> lot = store::LotOfDie(sql, chip);
  if (!lot || !RecipeOf(*lot, InsertionOrDefault(insertion)).accumulate_retests())
    evidence.set_replaces_through(newest_version_before);
  return evidence;
}

v1::DefectMap StoreMap(Sql& sql, Evidence evidence, const store::NewDefectMap& map, v1::Run& run) {
  v1::DefectMap& own = *evidence.mutable_own();
  own.set_run_id(run.id());
  own.set_origin(run.origin());
  *own.mutable_warnings() = run.warnings();
  if (run.has_tester_report()) *own.mutable_tester_report() = run.tester_report();
  const absl::StatusOr<v1::DefectMap> last = store::GetDefectMap(sql, run.chip(), 0);
  v1::DefectMap added = store::AddEvidence(sql, run.chip(), std::move(evidence), map);
  // An online run stores a map for every fault, and would say these each time.
  if (run.has_online()) return added;
  if (added.set_aside() && added.origin() == v1::ORIGIN_SIMULATED) {
    run.add_warnings(
        absl::StrCat("the chip has been measured, so the simulated map is set aside as version ",
                     added.version(), ", and changes no bin"));
  } else if (last.ok() && last->origin() == v1::ORIGIN_IMPORTED &&
             added.origin() == v1::ORIGIN_SIMULATED) {
    run.add_warnings(absl::StrCat("the simulated map supersedes version ", last->version(),
                                  ", which was imported"));
  }
  return added;
}

v1::Mapping StoreMapping(Sql& sql, std::pair<v1::Mapping, v1::Configuration>& mapped,
                         const v1::Run& run) {
  v1::Mapping& mapping = mapped.first;
  mapping.set_origin(run.origin());
  *mapping.mutable_warnings() = run.warnings();
  if (run.has_tester_report()) *mapping.mutable_tester_report() = run.tester_report();
  return store::AddMapping(sql, mapping, mapped.second);
}

}  // namespace nanoate
