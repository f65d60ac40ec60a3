#include "client/simulator/sim_kind.h"

#include "client/simulator/crossbar_chip.h"
#include "client/simulator/mesh_chip.h"
#include "client/simulator/pla_chip.h"
#include "client/simulator/pool_chip.h"
#include "model/defects/defect_csv.h"
#include "model/fabric_kind.h"

namespace nanoate {
namespace {

// For the chips whose faults are a defect map.
template <typename Chip, auto DrawFaults>
SimKind::Made WithRandomMap(const v1::Fabric& fabric, const SimSpec& spec) {
  return std::make_unique<Chip>(DrawFaults(fabric, spec));
}

template <typename Chip>
SimKind::Made WithListedMap(const v1::Fabric& fabric, const ListFile& file) {
  ASSIGN_OR_RETURN(DefectMap faults, ReadDefectCsv(file, fabric));
  return std::make_unique<Chip>(std::move(faults));
}

SimKind::Made RandomPla(const v1::Fabric& fabric, const SimSpec& spec) {
  return std::make_unique<PlaChip>(RandomPlaFaults(fabric, spec), RandomLineFaults(fabric, spec));
}

SimKind::Made ListedPla(const v1::Fabric& fabric, const ListFile& file) {
  DefectMap faults = DefectMap::Flawless(fabric);
  ASSIGN_OR_RETURN(LineFaults of_lines, ReadPlaCsv(file, faults));
  return std::make_unique<PlaChip>(std::move(faults), std::move(of_lines));
}

SimKind::Made RandomMesh(const v1::Fabric& fabric, const SimSpec& spec) {
  return std::make_unique<MeshChip>(fabric.mesh(), MeshFaults::Random(fabric.mesh(), spec));
}

SimKind::Made ListedMesh(const v1::Fabric& fabric, const ListFile& file) {
  ASSIGN_OR_RETURN(MeshFaults faults, MeshFaults::Read(fabric.mesh(), file));
  return std::make_unique<MeshChip>(fabric.mesh(), std::move(faults));
}

SimKind::Made RandomCrossbar(const v1::Fabric& fabric, const SimSpec& spec) {
  return std::make_unique<CrossbarChip>(RandomCrossbarFaults(fabric, spec), spec.seed);
}

}  // namespace

SimKind SimKindOf(const v1::Fabric& fabric) {
  switch (fabric.kind_case()) {
    case v1::Fabric::kMesh:
      return {{"block", "published", "crosspoint", "wire", "switch_open", "switch_closed",
               "switch_wire"},
              RandomMesh,
              ListedMesh};
    case v1::Fabric::kPla:
      return {{"open", "closed", "line", "bridge", "stuck", "undelivered"}, RandomPla, ListedPla};
    case v1::Fabric::kPool:
      return {{"component"}, WithRandomMap<PoolChip, RandomPoolFaults>, WithListedMap<PoolChip>};
    case v1::Fabric::kCrossbar:
      return {
          {"open", "closed", "stuck_off", "stuck_on"}, RandomCrossbar, WithListedMap<CrossbarChip>};
    case v1::Fabric::KIND_NOT_SET:
      break;
  }
  ThrowUnknownKind(fabric);
}

}  // namespace nanoate
