#pragma once

#include <functional>

#include "model/base/status.h"
#include "model/circuit/circuit.h"
#include "model/defects/site_states.h"
#include "model/mesh/fault.h"
#include "nanoate/v1/configuration.pb.h"

namespace nanoate {

// A block as its simulator knows it, or as a defect map does. A simulator gives the faults and
// calls the block good, so that the faults alone decide what it does.
struct BlockCondition {
  absl::Span<const Fault> faults;
  BlockState state = BlockState::kUnusable;
  absl::Span<const uint64_t> unproven;  // Of a switchblock that is proven in part.
};

// The logic that a configured mesh computes, found by settling each block's wires. Fails if the
// configuration is not legal, or if a sink depends on anything that a block's state does not prove.
absl::StatusOr<Circuit> MeshNetlist(
    const v1::Configuration& configuration,
    const std::function<BlockCondition(size_t, size_t)>& condition_at);

}  // namespace nanoate
