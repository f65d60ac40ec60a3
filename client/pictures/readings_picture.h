#pragma once

#include <string>

#include "model/crossbar/readings.h"

namespace nanoate {

// A chip's newest readings: of all, of the cells that were meant to be on, and of those meant to be
// off.
struct ChipReadings {
  Readings newest;
  Readings on;
  Readings off;
};

// A heat map of the newest readings, beside both distributions and the limits. As the contents of a
// file with that ending, ".svg" or ".png".
absl::StatusOr<std::string> DrawReadings(const std::string& title, const v1::Crossbar& crossbar,
                                         const ChipReadings& readings, absl::string_view ending);

}  // namespace nanoate
