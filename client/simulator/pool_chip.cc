#include "client/simulator/pool_chip.h"

#include "model/base/random.h"

namespace nanoate {

DefectMap RandomPoolFaults(const v1::Fabric& fabric, const SimSpec& spec) {
  constexpr size_t kComponentsPerPatch = 32;
  DefectMap faults = DefectMap::Flawless(fabric);
  Random random(spec.seed);
  double rate = 0;
  for (size_t i = 0; i < faults.codes().size(); ++i) {
    if (i % kComponentsPerPatch == 0)
      rate = spec.Rate("component") * spec.PatchFactor(i / kComponentsPerPatch);
    faults.Set(i, random.Chance(rate) ? ComponentState::kUnusable : ComponentState::kGood);
  }
  return faults;
}

absl::StatusOr<std::string> PoolChip::Apply(const v1::Step& step) {
  const v1::Pool& pool = faults_.fabric.pool();
  std::vector<bool> wired(faults_.codes().size());
  std::string seen;
  for (const v1::PoolCircuit& circuit : step.pool().circuits()) {
    if (std::cmp_greater(circuit.components_size(), pool.circuit_size()))
      return Invalid("a test circuit is too large");
    uint32_t defective = 0;
    for (const uint32_t component : circuit.components()) {
      if (component >= wired.size() || wired[component]) {
        return Invalid("component ", component,
                       " is not on the chip, or is in two circuits of one tiling");
      }
      wired[component] = true;
      defective += faults_.component(component) != ComponentState::kGood;
    }
    seen += static_cast<char>(std::min(defective, pool.count_limit() + 1));
  }
  return seen;
}

absl::StatusOr<Circuit> PoolChip::Readback(const v1::Configuration& /*configuration*/) const {
  return Invalid("a pool takes no circuits");
}

Score PoolChip::Judge(const DefectMap& map) const {
  Score score;
  for (size_t i = 0; i < map.codes().size(); ++i) {
    const bool good = faults_.component(i) == ComponentState::kGood;
    score.good += good;
    (good ? score.recovered : score.escapes) += map.component(i) == ComponentState::kGood;
  }
  return score;
}

}  // namespace nanoate
