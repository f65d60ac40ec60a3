#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "model/base/csv.h"
#include "model/base/status.h"
#include "model/mesh/fault.h"
#include "model/mesh/switch_proof.h"
#include "nanoate/v1/fabric.pb.h"

namespace nanoate {

// A row of a mesh's defect file: a fault, or a test's verdict on the block.
struct MeshFaultRow {
  size_t row = 0;
  size_t col = 0;
  // For a defect map. With a fault, the block is unusable or proven in part.
  BlockState state = BlockState::kUnusable;
  std::optional<Fault> fault;
  std::vector<SwitchPart> unproven;  // What it takes from a switchblock.
};

absl::Status ReadMeshFaults(const ListFile& file, const v1::Mesh& mesh,
                            const std::function<void(const MeshFaultRow&)>& visit);

}  // namespace nanoate
