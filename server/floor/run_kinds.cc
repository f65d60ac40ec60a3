#include "server/floor/run_kinds.h"

#include "model/base/text.h"
#include "model/circuit/abc.h"
#include "model/circuit/interface.h"
#include "server/diagnosis/strategies.h"
#include "server/mapping/configure/configure_run.h"
#include "server/mapping/mapper.h"
#include "server/mapping/synthesis.h"
#include "server/online/clocking.h"
#include "server/online/online_run.h"
#include "storage/circuit_store.h"
#include "storage/defect_store.h"

namespace nanoate {
namespace {

// Tests prove each function on its block; `prove` has ABC prove that the functions are the circuit.
absl::StatusOr<ConfigurePlan> PlanConfigure(const RunSetting& setting,
                                            const v1::ConfigureSpec& spec, bool prove) {
  ASSIGN_OR_RETURN(const Circuit circuit, store::LoadCircuit(setting.database, spec.circuit_id()));
  const Circuit logic = LogicOf(circuit);
  const v1::PlaArray& pla = setting.fabric.pla();
  const auto inputs = static_cast<int>(std::min(spec.function_inputs(), pla.inputs()));
  ConfigurePlan plan{spec};
  ASSIGN_OR_RETURN(plan.network, Synthesis(setting.database, spec.circuit_id(), logic, setting.job)
                                     .Functions({inputs, static_cast<int>(pla.inputs()),
                                                 static_cast<int>(pla.products())}));
  if (prove) {
    ASSIGN_OR_RETURN(const bool equivalent,
                     Equivalent(logic, ToCircuit(plan.network), setting.job));
    if (!equivalent) return Internal("the cut does not compute the circuit");
  }
  plan.configuration.set_chip(setting.chip);
  *plan.configuration.mutable_fabric() = setting.fabric;
  *plan.configuration.mutable_interface() = InterfaceOf(circuit);
  return plan;
}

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
  ASSIGN_OR_RETURN(const Circuit circuit, store::LoadCircuit(setting.database, spec.circuit_id()));
  RETURN_IF_ERROR(CheckOneClock(circuit));
  std::optional<v1::Mapping> chosen;
  RETURN_IF_ERROR(setting.database.Read([&](Sql& sql) {
    spec.set_defect_map_version(store::NewestExactVersion(sql, setting.chip));
    if (spec.defect_map_version() == 0) {
      return Refused("chip ", Quote(setting.chip), " has no exact defect map; run: nanoate test ",
                     Quote(setting.chip), " --fabric ", Quote(setting.fabric.name()));
    }
    ASSIGN_OR_RETURN(const v1::DefectMap newest,
                     store::GetDefectMap(sql, setting.chip, spec.defect_map_version()));
    for (const v1::Mapping& mapping : store::MappingsOf(sql, setting.chip, spec.circuit_id())) {
      if (mapping.origin() == v1::ORIGIN_SIMULATED && newest.origin() != v1::ORIGIN_SIMULATED)
        continue;
      const uint32_t version = mapping.spec().defect_map_version();
      if (chosen || version == 0 || !store::GetDefectMap(sql, setting.chip, version).ok()) continue;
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
  return MakeOnlineRun(spec, std::move(roles), std::move(defects), snapshot);
}

}  // namespace

bool SameRequest(v1::RunSpec a, v1::RunSpec b) {
  for (v1::RunSpec* spec : {&a, &b}) {
    if (!spec->has_online()) continue;
    spec->mutable_online()->clear_mapping_id();
    spec->mutable_online()->clear_defect_map_version();
  }
  return a.SerializeAsString() == b.SerializeAsString();
}

absl::Status PrepareRun(const RunSetting& setting, v1::RunSpec& spec) {
  if (!spec.has_configure() && !spec.has_online())
    return CompleteTestSpec(setting.fabric, *spec.mutable_test());
  if (!setting.fabric.has_pla()) return Invalid("this kind of run is for a PLA array only");
  if (spec.has_online()) return PrepareOnline(setting, *spec.mutable_online());
  RETURN_IF_ERROR(CompleteConfigureSpec(*spec.mutable_configure()));
  ASSIGN_OR_RETURN(const ConfigurePlan plan, PlanConfigure(setting, spec.configure(), true));
  return CheckRoom(plan);
}

absl::StatusOr<std::unique_ptr<Strategy>> MakeStrategy(const RunSetting& setting,
                                                       const v1::RunSpec& spec,
                                                       const std::string& snapshot) {
  if (spec.has_test()) return MakeTestStrategy(setting.fabric, spec.test());
  if (spec.has_online()) return MakeOnline(setting, spec.online(), snapshot);
  ASSIGN_OR_RETURN(ConfigurePlan plan, PlanConfigure(setting, spec.configure(), false));
  return MakeConfigureRun(std::move(plan));
}

}  // namespace nanoate
