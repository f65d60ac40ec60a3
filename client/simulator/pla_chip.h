#pragma once

#include "client/simulator/sim_chip.h"

namespace nanoate {

DefectMap RandomPlaFaults(const v1::Fabric& fabric, const SimSpec& spec);

class PlaChip : public SimChip {
 public:
  // What `faults` calls unknown is taken as open or broken.
  explicit PlaChip(DefectMap faults);

  absl::StatusOr<std::string> Apply(const v1::Step& step) override;
  absl::StatusOr<Circuit> Readback(const v1::Configuration& configuration) const override;
  Grade Judge(const DefectMap& map) const override;
  std::unique_ptr<SimChip> Without(const Hidden& hidden) const override {
    return std::make_unique<PlaChip>(WithoutHidden(faults_, hidden));
  }

 protected:
  DefectMap faults_;
};

}  // namespace nanoate
