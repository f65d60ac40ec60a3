#pragma once

#include "client/simulator/sim_chip.h"

namespace nanoate {

DefectMap RandomPoolFaults(const v1::Fabric& fabric, const SimSpec& spec);

class PoolChip : public SimChip {
 public:
  explicit PoolChip(DefectMap faults) : faults_(std::move(faults)) {}

  absl::StatusOr<std::string> Apply(const v1::Step& step) override;
  absl::StatusOr<Circuit> Readback(const v1::Configuration& configuration) const override;
  Score Judge(const DefectMap& map) const override;
  std::unique_ptr<SimChip> Without(const Hidden& hidden) const override {
    return std::make_unique<PoolChip>(WithoutHidden(faults_, hidden));
  }

 private:
  DefectMap faults_;
};

}  // namespace nanoate
