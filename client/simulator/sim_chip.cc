#include "client/simulator/sim_chip.h"

#include "client/simulator/mesh_chip.h"
#include "client/simulator/pla_chip.h"
#include "client/simulator/pool_chip.h"
#include "model/defects/defect_csv.h"

namespace nanoate {

Grade& Grade::operator+=(const Grade& other) {
  good += other.good;
  recovered += other.recovered;
  escapes += other.escapes;
  good_switchblocks += other.good_switchblocks;
  recovered_switchblocks += other.recovered_switchblocks;
  switchblock_escapes += other.switchblock_escapes;
  return *this;
}

absl::StatusOr<std::unique_ptr<SimChip>> RandomChip(const v1::Fabric& fabric, const SimSpec& spec) {
  if (fabric.has_mesh()) {
    return std::make_unique<MeshChip>(fabric.mesh(), MeshFaults::Random(fabric.mesh(), spec));
  }
  if (fabric.has_pool()) return std::make_unique<PoolChip>(RandomPoolFaults(fabric, spec));
  return std::make_unique<PlaChip>(RandomPlaFaults(fabric, spec));
}

absl::StatusOr<std::unique_ptr<SimChip>> ChipWithFaults(const v1::Fabric& fabric,
                                                        absl::string_view csv,
                                                        absl::string_view file) {
  if (fabric.has_mesh()) {
    ASSIGN_OR_RETURN(MeshFaults faults, MeshFaults::Read(fabric.mesh(), csv, file));
    return std::make_unique<MeshChip>(fabric.mesh(), std::move(faults));
  }

  ASSIGN_OR_RETURN(DefectMap faults, ReadDefectCsv(csv, file, fabric));
  if (fabric.has_pool()) return std::make_unique<PoolChip>(std::move(faults));
  return std::make_unique<PlaChip>(std::move(faults));
}

}  // namespace nanoate
