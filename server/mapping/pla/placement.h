#pragma once

#include <vector>

#include "model/base/job.h"
#include "nanoate/v1/configuration.pb.h"
#include "server/mapping/pla/assignment.h"

namespace nanoate {

// A cluster on its block.
struct PlacedCluster {
  Cluster cluster;
  uint32_t block = 0;
  Assignment assignment;
  BlockProgram program;
};

// Finds a block for each cluster. One that does not fit the block that it tries first moves to a
// spare block, is split, or takes the block of another that can move. The result keeps the order of
// the clusters. RESOURCE_EXHAUSTED says what was short.
absl::StatusOr<std::vector<PlacedCluster>> Place(const SopNetwork& network,
                                                 std::vector<Cluster> clusters,
                                                 const DefectMap& defects, const Job& job);

// The share of a sample of the clusters that fit the first block that they try.
double FirstTryRate(const std::vector<Cluster>& clusters, const DefectMap& defects);

// Wires placed clusters together.
v1::PlaConfiguration Connect(const SopNetwork& network, const std::vector<PlacedCluster>& placed,
                             const PlaLayout& layout);

}  // namespace nanoate
