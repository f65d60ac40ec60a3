#pragma once

#include <vector>

#include "server/diagnosis/pool/counting_proof.h"

namespace nanoate {

// Tilings in which two circuits share at most one component, as far as there are such tilings.
//
// The components stand in a grid with a row for each member of a circuit. A circuit is a straight
// line through the rows, and a tiling is all lines of one slope. Components that are left over
// alternate with a twin in the grid. When the slopes are used up, the grid is shuffled.
class Design {
 public:
  // Prefers a grid that has `wanted` such tilings, and looks for no more than `most`.
  Design(size_t components, size_t circuit_size, size_t wanted, size_t most);

  Tiling At(size_t index) const;

  size_t orthogonal_tilings() const { return slopes_.size() + (columns_ == rows_); }
  // The share of the components that are only in every second tiling.
  double twinned_share() const { return 2.0 * (components_ - rows_ * columns_) / components_; }

 private:
  void FindSlopes(size_t most);

  size_t components_;
  size_t rows_;
  size_t columns_;
  std::vector<size_t> slopes_;
};

}  // namespace nanoate
