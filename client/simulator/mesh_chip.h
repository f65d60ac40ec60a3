#pragma once

#include "client/simulator/mesh_faults.h"
#include "client/simulator/sim_chip.h"

namespace nanoate {

// A mesh, simulated at wire level.
class MeshChip : public SimChip {
 public:
  MeshChip(v1::Mesh mesh, MeshFaults faults) : mesh_(std::move(mesh)), faults_(std::move(faults)) {}

  absl::StatusOr<std::string> Apply(const v1::Step& step) override;
  absl::StatusOr<Circuit> Readback(const v1::Configuration& configuration) const override;
  Score Judge(const DefectMap& map) const override;
  std::unique_ptr<SimChip> Without(const Hidden& hidden) const override {
    return std::make_unique<MeshChip>(mesh_, faults_.Without(hidden));
  }

  const MeshFaults& faults() const { return faults_; }

 private:
  v1::Mesh mesh_;
  MeshFaults faults_;
};

}  // namespace nanoate
