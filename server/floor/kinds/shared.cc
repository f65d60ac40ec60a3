#include "server/floor/kinds/shared.h"

#include "server/checks/tester_model.h"
#include "storage/stores/circuit_store.h"

namespace nanoate {

absl::Status AddChecks(v1::RunSpec& spec) { return CompleteChecks(*spec.mutable_checks()); }

absl::Status RefuseChecks(const v1::RunSpec& spec, absl::string_view of_what) {
  if (!spec.has_checks()) return absl::OkStatus();
  return Invalid(of_what, " believes its tester, and takes no misread rate or escape rate");
}

absl::Status CheckIsPla(const v1::Fabric& fabric) {
  return fabric.has_pla() ? absl::OkStatus() : Invalid("this kind of run is for a PLA array only");
}

v1::DefectMap StoreMap(Sql& sql, store::NewDefectMap& map, v1::Run& run) {
  v1::DefectMap& description = map.description;
  description.set_run_id(run.id());
  if (description.origin() == v1::ORIGIN_UNSPECIFIED) description.set_origin(run.origin());
  description.mutable_warnings()->MergeFrom(run.warnings());
  if (run.has_tester_report()) *description.mutable_tester_report() = run.tester_report();
  const absl::StatusOr<v1::DefectMap> last = store::GetDefectMap(sql, run.chip(), 0);
  v1::DefectMap added = store::AddDefectMap(sql, run.chip(), map);
  // An online run stores a map for every fault, and would say these each time.
  if (run.has_online()) return added;
  if (added.set_aside()) {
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
