// All that the simulator knows of one kind of fabric.
#pragma once

#include <vector>

#include "client/simulator/sim_chip.h"

namespace nanoate {

struct SimKind {
  using Made = absl::StatusOr<std::unique_ptr<SimChip>>;

  std::vector<std::string> rate_keys;  // Of --sim.
  Made (*random)(const v1::Fabric& fabric, const SimSpec& spec);
  Made (*with_faults)(const v1::Fabric& fabric, const ListFile& file);
};

SimKind SimKindOf(const v1::Fabric& fabric);

}  // namespace nanoate
