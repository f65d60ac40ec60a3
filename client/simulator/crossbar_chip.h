#pragma once

#include "client/simulator/sim_chip.h"

namespace nanoate {

DefectMap RandomCrossbarFaults(const v1::Fabric& fabric, const SimSpec& spec);

// Resistive cells with spread, failed writes, read noise and drift; docs/device-model.md has the
// figures. A reading depends only on the seed, the cell and the step, so a run can be resumed by
// another process.
class CrossbarChip : public SimChip {
 public:
  explicit CrossbarChip(DefectMap faults, uint64_t seed = 1)
      : faults_(std::move(faults)), seed_(seed) {}

  absl::StatusOr<std::string> Apply(const v1::Step& step) override;
  absl::StatusOr<Circuit> Readback(const v1::Configuration& configuration) const override;
  Score Judge(const DefectMap& map) const override;
  std::unique_ptr<SimChip> Without(const Hidden& hidden) const override {
    return std::make_unique<CrossbarChip>(WithoutHidden(faults_, hidden), seed_);
  }

 private:
  DefectMap faults_;
  uint64_t seed_;
};

}  // namespace nanoate
