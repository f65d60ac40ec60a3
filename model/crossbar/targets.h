#pragma once

#include <string>
#include <vector>

#include "model/base/status.h"
#include "nanoate/v1/configuration.pb.h"

namespace nanoate {

// What a configuration has each cell of a crossbar written to, as the contents of a ".csv" or
// ".npy" file: a matrix of the whole chip, array below array. It holds bits, with 1 for on; or, for
// a network or a matrix of other values, siemens. The cells of the `kept` configurations have their
// old targets, or NaN if those are conductances and the file is one of bits. Other cells are off.
absl::StatusOr<std::string> CellTargets(const v1::Configuration& configuration,
                                        absl::string_view ending,
                                        const std::vector<v1::Configuration>& kept = {});

}  // namespace nanoate
