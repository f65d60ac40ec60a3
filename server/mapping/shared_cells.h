// The cells that a new placement has in common with the chip's earlier mappings. A crossbar's cell
// holds one value at a time, so writing one mapping spoils every other that shares a cell with it.
#pragma once

#include <set>
#include <string>
#include <vector>

#include "model/base/job.h"
#include "nanoate/v1/configuration.pb.h"
#include "nanoate/v1/mapping.pb.h"
#include "storage/database.h"

namespace nanoate {

// By address, whether one of the `kept` mappings uses the cell; empty if none is kept. A mapping
// that does not exist, or is of another chip, is refused.
absl::StatusOr<std::vector<bool>> CellsOfKeptMappings(Database& database, const std::string& chip,
                                                      const v1::Crossbar& crossbar,
                                                      const std::set<uint64_t>& kept,
                                                      const Job& job);

// Adds a warning to `mapping` if its configuration shares cells with earlier mappings of its chip.
// Only the newest of those are looked at, and another warning says so if there are more.
absl::Status WarnOfSharedCells(Database& database, const v1::Configuration& configuration,
                               const std::set<uint64_t>& kept, const Job& job,
                               v1::Mapping& mapping);

}  // namespace nanoate
