#pragma once

#include <optional>
#include <string>
#include <vector>

#include "model/base/status.h"
#include "model/tables/quantity.h"

namespace nanoate {

// What the columns of a list of readings hold, going by their names. -1 is a column that is absent.
struct CellColumns {
  // Fails if two columns could be the same thing.
  static absl::StatusOr<CellColumns> FromNames(const std::vector<std::string>& names);

  bool NamesCells() const { return address >= 0 || (row >= 0 && col >= 0); }

  int array = -1;
  int row = -1;
  int col = -1;
  int address = -1;
  int value = -1;
  int volts = -1;   // The read voltage.
  int expect = -1;  // "on" or "off", as in our own export.

  Dimension dimension = Dimension::kNone;  // Of the values.
  std::optional<double> scale;             // Their prefix, if the name has a unit.
  double volts_scale = 1;
  bool arc_one = false;  // A session of ArC ONE, whose lines count from 1.
};

}  // namespace nanoate
