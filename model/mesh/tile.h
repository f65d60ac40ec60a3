#pragma once

#include <optional>
#include <variant>
#include <vector>

#include "model/mesh/nanoblock.h"
#include "model/mesh/switchblock.h"
#include "nanoate/v1/fabric.pb.h"

namespace nanoate {

// The program of one block of a mesh, ready to be evaluated.
struct MeshBlock {
  static absl::StatusOr<MeshBlock> Unpack(const v1::MeshProgram& packed, int k);

  Outputs Evaluate(Wires west, Wires north, absl::Span<const Fault> faults = {}) const;

  // The inputs that can have any effect: from the west, and 16 bits up from the north.
  uint32_t InputsUsed(absl::Span<const Fault> faults) const {
    if (!is_nanoblock && !faults.empty() && !faults.back().of_whole_block())
      return AllWires(k) | uint32_t{AllWires(k)} << kMaxWires;
    return west_used | uint32_t{north_used} << kMaxWires;
  }

  int k = 0;
  bool is_nanoblock = false;
  NanoProgram nanoblock;
  Routing routing;
  std::optional<SwitchProgram> switchblock;
  Wires west_used = 0;  // The inputs that can have any effect.
  Wires north_used = 0;
};

// The tile of a MeshStep, repeated without end in every direction.
class Tile {
 public:
  static absl::StatusOr<Tile> Unpack(const v1::MeshStep& step, int k);

  int rows() const { return rows_; }
  int cols() const { return cols_; }
  // Also for the two rows and columns before the first.
  size_t Position(int64_t row, int64_t col) const {
    return static_cast<uint32_t>(row + rows_) % rows_ * cols_ +
           static_cast<uint32_t>(col + cols_) % cols_;
  }
  const MeshBlock& block(size_t position) const { return blocks_[entries_[position]]; }

  // How many rows and columns back a block's inputs can matter. Nothing if a signal can run on for
  // long.
  std::optional<int> reach() const { return reach_; }
  // What a block delivers when there are no faults and no edges. Only if there is a reach.
  Outputs nominal(size_t position) const { return nominal_[position]; }

 private:
  void FindNominal();

  int rows_ = 0;
  int cols_ = 0;
  std::vector<MeshBlock> blocks_;
  std::vector<uint32_t> entries_;
  std::optional<int> reach_;
  std::vector<Outputs> nominal_;
};

// Where the three parts of a mesh step's observation begin; see step.proto.
struct MeshObservationLayout {
  MeshObservationLayout(const v1::Mesh& mesh, size_t first_row, size_t row_count)
      : row_bytes(WordBytes(CeilDiv(mesh.cols(), 2))),
        east(row_count * row_bytes),
        south(east + row_count * WordBytes(mesh.wires())),
        end(south +
            (first_row + row_count == mesh.rows() ? mesh.cols() * WordBytes(mesh.wires()) : 0)) {}

  size_t row_bytes;
  size_t east;
  size_t south;
  size_t end;
};

}  // namespace nanoate
