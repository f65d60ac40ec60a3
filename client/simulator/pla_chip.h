#pragma once

#include "client/simulator/block_function.h"
#include "client/simulator/sim_chip.h"

namespace nanoate {

DefectMap RandomPlaFaults(const v1::Fabric& fabric, const SimSpec& spec);
LineFaults RandomLineFaults(const v1::Fabric& fabric, const SimSpec& spec);

class PlaChip : public SimChip {
 public:
  // What `faults` calls unknown is taken as open or broken.
  explicit PlaChip(DefectMap faults, LineFaults line_faults = {});

  absl::StatusOr<std::string> Apply(const v1::Step& step) override;
  absl::StatusOr<Circuit> Readback(const v1::Configuration& configuration) const override;
  Score Judge(const DefectMap& map) const override;
  std::unique_ptr<SimChip> Without(const Hidden& hidden) const override;

  // Its open and closed crosspoints, and its broken lines.
  const DefectMap& faults() const { return faults_; }
  absl::Span<const LineFault> LineFaultsOf(size_t block) const;

 protected:
  LiveRows Programmed(size_t block, const BlockProgram& program) const {
    return {BlockDefects(faults_, block), program, LineFaultsOf(block)};
  }

  DefectMap faults_;

 private:
  // The logic, line by line, with the faults of the lines and of the interconnect.
  absl::StatusOr<Circuit> WiredUp(const v1::PlaConfiguration& configuration, size_t sources) const;
  absl::StatusOr<std::string> Run(const v1::ConfigurationStep& step) const;
  bool BehavesAsClaimed(size_t block, const BlockDefects& claim) const;

  LineFaults line_faults_;
};

}  // namespace nanoate
