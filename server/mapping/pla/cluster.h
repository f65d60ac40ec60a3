#pragma once

#include <vector>

#include "model/pla/line_set.h"
#include "server/mapping/sop_network.h"

namespace nanoate {

// Functions that share one block, as the two-level circuit that the block is to compute.
struct Cluster {
  Cluster() = default;
  Cluster(const SopNetwork& network, std::vector<uint32_t> members);

  struct SharedTerm {
    LineSet literals;  // Indices into `literals`.
    LineSet outputs;   // Indices into `functions`.
  };

  std::vector<uint32_t> functions;  // Indices into the network's.
  std::vector<Literal> literals;    // Sorted.
  std::vector<SharedTerm> terms;    // Distinct.
};

// How much of a block a cluster may take.
struct ClusterLimits {
  size_t signals = 0;
  size_t literals = 0;
  size_t terms = 0;
  size_t outputs = 0;

  bool operator==(const ClusterLimits&) const = default;
};

// Packs all functions into clusters, preferring those that share literals. A function that is over
// the limits gets a cluster to itself. A cluster reads only from clusters before it, so no defect
// inside a block can close a loop.
std::vector<Cluster> Pack(const SopNetwork& network, const ClusterLimits& limits);

}  // namespace nanoate
