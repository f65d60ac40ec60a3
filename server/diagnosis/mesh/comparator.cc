// S. Kundaikar and M. Zawodniok, "Optimized Testing Technique for Defect Tolerance in CAEN-Based
// Nanofabric Systems": paper I of Kundaikar's thesis, Missouri University of Science and
// Technology.
//
// Blocks under test are at place 0 of the bands and comparators at place 2. Each block is seen by
// two comparators, and is held defective when both object.
#include "server/diagnosis/mesh/comparator_plan.h"
#include "server/diagnosis/mesh/mesh_strategies.h"
#include "server/diagnosis/mesh/pass_strategy.h"

namespace nanoate {
namespace {

using Configuration = ComparatorConfiguration;

class ComparatorTest : public PassStrategy {
 public:
  ComparatorTest(const v1::Fabric& fabric, const v1::ComparatorOptions& options)
      : PassStrategy(fabric),
        plan_(PlanComparatorTest(mesh(), options)),
        recovery_(options.recovery()) {
    for (const Configuration& configuration : plan_.configurations) {
      const SwitchProgram path =
          (configuration.south ? SwitchProgram::NorthToSouth : SwitchProgram::WestToEast)(
              k_, configuration.compared);
      const Trial trial{
          {configuration.program, path, NanoProgram{.reader = v1::READER_COMPARATOR}}};
      for (const int shift : {0, 2}) {
        const Bands bands{.period = 4, .shift = shift};
        Add({bands, {trial}, [this, &configuration, bands](const Readings& readings) {
               Score(configuration, BlockPlane::At(mesh(), bands, 2), readings.wrong);
             }});
      }
    }
  }

 private:
  void Score(const Configuration& configuration, const BlockPlane& comparators,
             const BlockPlane& wrong) {
    const BlockPlane objecting = comparators & wrong;
    const BlockPlane defective =
        objecting.Neighbour(1, 1) &
        (configuration.south ? objecting.Neighbour(2, 0) : objecting.Neighbour(0, 2));
    if (configuration.family >= Configuration::kAndRecovery) {
      failed_gate_[configuration.family - Configuration::kAndRecovery] |= defective;
    }
    ForEachBit(configuration.kinds & plan_.kinds, [&](int kind) { by_kind_[kind] |= defective; });

    const Outputs good = Settle(k_, configuration.program, 0, 0);
    const Wires word = (configuration.south ? good.south : good.east) & configuration.compared;
    if (word != all_) agreed_[0] |= comparators - wrong;
    if (word != 0) agreed_[1] |= comparators - wrong;
  }

  // He does not test switchblocks. But two that a comparator has found to agree, on a 0 and on a 1,
  // are both good or both stuck alike; we pass those that agree in a chain of three.
  BlockPlane PassedSwitchblocks() const {
    const BlockPlane links =
        (agreed_[0] & agreed_[1]) | ~BlockPlane::OnChip(mesh(), BlockPlane::kNanoblocks);
    const BlockPlane east = (agreed_[0] & agreed_[1]).Neighbour(0, 1);
    const BlockPlane south = (agreed_[0] & agreed_[1]).Neighbour(1, 0);
    return (east & south) | (east & links.Neighbour(-1, 2, true)) |
           (south & links.Neighbour(2, -1, true));
  }

  Outcome Conclude() override {
    Outcome outcome{MapOf(NoNanoblocks(), PassedSwitchblocks())};
    ForEachBit(plan_.kinds, [&](int kind) {
      passed_ -= by_kind_[kind];
      outcome.partial_maps.emplace_back(kFaultKindNames[kind], [this, kind] {
        return MapOf(~by_kind_[kind], ~NoSwitchblocks());
      });
    });
    if (recovery_) {
      Mark(~failed_gate_[1], BlockState::kOrOnly, *outcome.defects);
      Mark(~failed_gate_[0], BlockState::kAndOnly, *outcome.defects);
    }
    if (plan_.state == BlockState::kUnusable) {
      outcome.partial_maps.emplace_back("crosspoints",
                                        [this] { return MapOf(passed_, ~NoSwitchblocks()); });
      outcome.warnings.emplace_back(
          "the chosen crosspoints make no standard gate; the blocks that passed are in the partial "
          "map 'crosspoints'");
    } else {
      Mark(passed_, plan_.state, *outcome.defects);
    }
    outcome.warnings.emplace_back(
        "comparator is a published baseline: it passes neighbours that fail alike, and most "
        "crosspoints that are always on. Ship parts on the adaptive strategy's map");
    return outcome;
  }

  const ComparatorPlan plan_;
  const bool recovery_;
  std::vector<BlockPlane> by_kind_{kFaultKindNames.size(), NoNanoblocks()};
  BlockPlane passed_ = ~NoNanoblocks();
  BlockPlane failed_gate_[2] = {NoNanoblocks(), NoNanoblocks()};
  BlockPlane agreed_[2] = {NoNanoblocks(), NoNanoblocks()};
};

}  // namespace

std::unique_ptr<Strategy> MakeComparatorTest(const v1::Fabric& fabric, const v1::TestSpec& spec) {
  return std::make_unique<ComparatorTest>(fabric, spec.comparator());
}

}  // namespace nanoate
