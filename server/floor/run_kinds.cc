#include "server/floor/run_kinds.h"

#include "model/circuit/abc.h"
#include "model/circuit/interface.h"
#include "server/diagnosis/strategies.h"
#include "server/mapping/configure/configure_run.h"
#include "server/mapping/synthesis.h"
#include "storage/circuit_store.h"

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

}  // namespace

absl::Status PrepareRun(const RunSetting& setting, v1::RunSpec& spec) {
  if (!spec.has_configure()) return CompleteTestSpec(setting.fabric, *spec.mutable_test());
  if (!setting.fabric.has_pla()) return Invalid("this kind of run is for a PLA array only");
  RETURN_IF_ERROR(CompleteConfigureSpec(*spec.mutable_configure()));
  ASSIGN_OR_RETURN(const ConfigurePlan plan, PlanConfigure(setting, spec.configure(), true));
  return CheckRoom(plan);
}

absl::StatusOr<std::unique_ptr<Strategy>> MakeStrategy(const RunSetting& setting,
                                                       const v1::RunSpec& spec) {
  if (spec.has_test()) return MakeTestStrategy(setting.fabric, spec.test());
  ASSIGN_OR_RETURN(ConfigurePlan plan, PlanConfigure(setting, spec.configure(), false));
  return MakeConfigureRun(std::move(plan));
}

}  // namespace nanoate
