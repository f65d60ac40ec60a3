// What a network may ask of each cell, and how a pair of cells holds a weight. All figures are in
// siemens: a weight divided by its scale is the difference of its two cells' conductances.
#pragma once

#include <cstdint>
#include <vector>

#include "model/crossbar/cell_model.h"
#include "nanoate/v1/network.pb.h"
#include "server/mapping/matrix/line_search.h"

namespace nanoate::neural {

struct CellPair {
  Reach Difference() const {
    return {added.low - subtracted.high, added.high - subtracted.low,
            added.doubt + subtracted.doubt};
  }

  Reach added;
  Reach subtracted;
};

// What a pair is written to.
struct PairTargets {
  float added = 0;
  float subtracted = 0;
  double error = 0;  // How far their difference may be from the wanted one, with the cells' doubt.
};

class Conductances {
 public:
  // `level_count` is 0 for any conductance.
  Conductances(const CellModel& cells, v1::ConductanceWindow window, uint32_t level_count);

  const CellLayout& layout() const { return layout_; }
  // In rising order, and exact as floats; or none.
  const std::vector<double>& levels() const { return levels_; }
  // From one level to the next; 0 without levels.
  double step() const { return step_; }
  // From the lowest to the highest target of a typical working cell.
  double span() const { return span_; }

  // The lowest and the highest target of a cell. Both are within the range that the cell reaches.
  Reach Of(size_t address) const;

  // The targets whose difference is nearest to `difference`. Of all such, they are the lowest,
  // since those draw the least current. `pair` comes from Of.
  PairTargets Hold(const CellPair& pair, double difference) const;

 private:
  Reach InWindow(size_t address) const;
  void ChooseLevels(uint32_t count);
  float NearestTarget(const Reach& cell, double siemens) const;

  const CellModel& cells_;
  const CellLayout layout_;
  const bool within_limits_;
  const float off_limit_;
  const float on_limit_;
  std::vector<double> levels_;
  double step_ = 0;
  double span_ = 0;
};

}  // namespace nanoate::neural
