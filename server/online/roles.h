#pragma once

#include <vector>

#include "model/base/status.h"
#include "model/defects/defect_map.h"
#include "nanoate/v1/online.pb.h"
#include "server/mapping/pla/cluster.h"

namespace nanoate {

// A mapped circuit as roles: one for each block of its configuration, apart from any block.
struct Roles {
  // `defects` is the map that the configuration was made for.
  static absl::StatusOr<Roles> Of(const v1::Configuration& configuration, const DefectMap& defects);

  // With roles in place of blocks, as online.proto has it.
  v1::PlaSignal Deliver(Literal literal) const;

  uint32_t sources = 0;
  std::vector<Cluster> clusters;
  std::vector<uint32_t> blocks;              // Where the mapping has each.
  std::vector<v1::PlaOutputLine> functions;  // The role and the place in it, by function.
  v1::OnlineStart start;
};

}  // namespace nanoate
