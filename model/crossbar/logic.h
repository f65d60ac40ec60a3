// A crossbar as a PLA array, so that one mapper and one proof serve both. A cell that is on is a
// crosspoint that connects.
//
// The PLA code handles 256 input lines and 256 output lines. Of a wider array it gets the first so
// many of each; the other input lines are held high, where they take no part whatever their cells
// do, and the other output lines are not read.
#pragma once

#include <vector>

#include "model/base/status.h"
#include "model/circuit/circuit.h"
#include "model/crossbar/cells.h"
#include "nanoate/v1/configuration.pb.h"

namespace nanoate {

// For the mapper. A cell that is proven only on is closed, one that is proven only off is open.
DefectMap PlaDefectsOf(const DefectMap& cells);

// Extends a configuration of PlaDefectsOf's array to all the lines of the crossbar.
v1::PlaConfiguration Widened(const v1::PlaConfiguration& narrow, const v1::Crossbar& crossbar);

// The reverse: the configuration as one of PlaDefectsOf's array.
absl::StatusOr<v1::Configuration> Narrowed(const v1::Configuration& configuration);

// The logic that a configured crossbar computes. A cell does as it is written only if it is relied
// on in that state; the call fails if an output depends on any other.
absl::StatusOr<Circuit> CrossbarNetlist(const v1::Configuration& configuration,
                                        const DefectMap& cells);

// For each cell, by address, whether a configuration of logic has it on.
std::vector<bool> CellStatesOf(const v1::Configuration& configuration);

// The addresses of the cells that can affect an output.
std::vector<uint32_t> CellsThatMatter(const v1::Configuration& configuration,
                                      const DefectMap& cells);

// Those of them that are written to a state that is only assumed.
uint64_t CountAssumed(const v1::Configuration& configuration, const DefectMap& cells);

}  // namespace nanoate
