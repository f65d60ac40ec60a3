// Simultaneous configuration and test as a kind of run.
#include <algorithm>

#include "model/base/text.h"
#include "model/circuit/abc.h"
#include "model/circuit/interface.h"
#include "server/floor/kinds/shared.h"
#include "server/mapping/configure/configure_run.h"
#include "server/mapping/synthesis.h"
#include "storage/stores/circuit_store.h"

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

class ConfigureRuns : public RunKind {
 public:
  absl::Status Prepare(const RunSetting& setting, v1::RunSpec& spec) const override {
    RETURN_IF_ERROR(CheckIsPla(setting.fabric));
    RETURN_IF_ERROR(CompleteConfigureSpec(*spec.mutable_configure()));
    const std::string& search = spec.configure().search();
    RETURN_IF_ERROR(search == "adaptive"
                        ? AddChecks(spec)
                        : RefuseChecks(spec, absl::StrCat("the published search ", Quote(search))));
    ASSIGN_OR_RETURN(const ConfigurePlan plan, PlanConfigure(setting, spec.configure(), true));
    return CheckRoom(plan);
  }

  absl::StatusOr<std::unique_ptr<Strategy>> MakeStrategy(
      const RunSetting& setting, const v1::RunSpec& spec,
      const std::string& /*snapshot*/) const override {
    ASSIGN_OR_RETURN(ConfigurePlan plan, PlanConfigure(setting, spec.configure(), false));
    return MakeConfigureRun(std::move(plan), ChecksOf(spec));
  }

  void Store(Sql& sql, RunProducts& products, v1::Run& run) const override {
    if (products.mapping)
      run.mutable_configure()->set_mapping_id(StoreMapping(sql, *products.mapping, run).id());
  }
};

}  // namespace

const RunKind& ConfigureKind() {
  static const ConfigureRuns kind;
  return kind;
}

}  // namespace nanoate
