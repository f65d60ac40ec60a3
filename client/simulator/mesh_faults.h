#pragma once

#include <functional>
#include <vector>

#include "absl/types/span.h"
#include "client/simulator/sim_spec.h"
#include "model/base/csv.h"
#include "model/mesh/fault.h"

namespace nanoate {

// The faults of a simulated mesh.
class MeshFaults {
 public:
  // The faults of one row, by rising column; a block with several has as many entries.
  struct Row {
    std::vector<uint32_t> cols;
    std::vector<Fault> faults;

    // The faults of the block whose first entry is `index`.
    absl::Span<const Fault> From(size_t index) const;
  };

  explicit MeshFaults(const v1::Mesh& mesh) : rows_(mesh.rows()) {}

  static MeshFaults Random(const v1::Mesh& mesh, const SimSpec& spec);
  // A test's verdict in the file stands for a fault that leaves the block just that use.
  static absl::StatusOr<MeshFaults> Read(const v1::Mesh& mesh, const ListFile& file);

  void Add(size_t row, size_t col, const Fault& fault);

  // Without the blocks' faults that `hidden` picks; see SimChip.
  MeshFaults Without(const std::function<bool(uint64_t)>& hidden) const;
  const Row& row(size_t index) const { return rows_[index]; }
  absl::Span<const Fault> At(size_t row, size_t col) const;

 private:
  std::vector<Row> rows_;
};

}  // namespace nanoate
