// A placed matrix or network as a list of values, each with the cells that hold it. This is the one
// place that knows how a configuration encodes them.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "nanoate/v1/configuration.pb.h"

namespace nanoate {

struct CellTarget {
  uint32_t address = 0;
  double siemens = 0;
};

struct HeldValue {
  // What the chip holds if the two cells conduct so much. Without a subtracted cell, the second
  // argument is ignored.
  double ValueOf(double added_siemens, double subtracted_siemens) const {
    return (added_siemens - (subtracted ? subtracted_siemens : zero_siemens)) * scale;
  }

  double wanted = 0;
  double scale = 0;  // The value that one siemens stands for.
  CellTarget added;
  std::optional<CellTarget> subtracted;
  double zero_siemens = 0;  // What stands for 0 where no cell is subtracted.
};

// Whether the configuration is of a matrix or a network, and not of logic.
inline bool HoldsValues(const v1::Configuration& configuration) {
  return configuration.has_matrix() || configuration.has_network();
}

// Whether it is of a matrix of bits, whose cells only have to be on or off.
inline bool HoldsBits(const v1::Configuration& configuration) {
  return configuration.has_matrix() && configuration.matrix().binary();
}

// Visits a matrix row after row, and a network tile after tile. A bit has the target 1 / on_ohms or
// 1 / off_ohms. In a matrix that an earlier release has stored, each cell counts as a value of its
// own, from 0 to 1.
void ForEachHeldValue(const v1::Configuration& configuration,
                      const std::function<void(const HeldValue&)>& visit);

// The conductances of the levels that were asked for, in rising order; or none.
std::vector<double> LevelsOf(const v1::Configuration& configuration);

// The addresses of all cells that a configuration of a crossbar needs, whatever its kind.
std::vector<uint32_t> CellsInUse(const v1::Configuration& configuration);

}  // namespace nanoate
