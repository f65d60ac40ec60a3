// One array of a crossbar that computes logic: what its lines carry, and what its cells conduct.
// Lines are numbered as in the PLA array of model/crossbar/logic.h.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "model/crossbar/cell_model.h"
#include "model/crossbar/cells.h"
#include "model/pla/block.h"
#include "nanoate/v1/configuration.pb.h"
#include "server/mapping/pla/cover.h"

namespace nanoate {

struct ArrayLogic {
  // The arrays in use, in the configuration's order.
  static absl::StatusOr<std::vector<ArrayLogic>> AllOf(const v1::PlaConfiguration& configuration,
                                                       const PlaLayout& layout);

  v1::PlaBlockConfiguration ToBlock(const PlaLayout& layout) const;

  // When a product line is 1, over the indices of `signals`, and which of `outputs` it feeds.
  // Nothing if the line is always 0.
  std::optional<Cube> TermOn(size_t row) const;

  uint32_t array = 0;
  std::vector<v1::PlaSignal> signals;  // Distinct, and none is inverted.
  // For each signal, the input lines that are low while it is 0, and those while it is 1.
  std::vector<std::array<LineSet, 2>> low_lines;
  LineSet held_low;  // Input lines that are always low.
  LineSet outputs;   // Output lines that something reads.
  BlockProgram program;
};

// A cell that has been written on, or off.
struct SensedCell {
  float least = 0;  // In siemens. The two differ only if the cell has no reading to trust.
  float most = 0;
  bool proven = false;  // Whether the defect map relies on the cell in this state.
};

class ArrayCells {
 public:
  ArrayCells(const CellModel& model, const DefectMap& cells, const PlaLayout& layout, size_t array);

  const PlaLayout& layout() const { return layout_; }
  double typical_on() const { return typical_on_; }
  // The column of the crossbar that an output line is.
  size_t OutputCol(size_t line) const { return first_output_col_ + line; }

  const SensedCell& Input(size_t row, size_t line, bool on) const {
    return cells_[2 * (row * (layout_.inputs + layout_.outputs) + line) + on];
  }
  const SensedCell& Output(size_t row, size_t line, bool on) const {
    return Input(row, layout_.inputs + line, on);
  }

 private:
  PlaLayout layout_;
  size_t first_output_col_;
  double typical_on_;
  std::vector<SensedCell> cells_;
};

}  // namespace nanoate
