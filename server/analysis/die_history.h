// Reads what an analysis needs to know of the dies of a wafer, without void and held results.
#pragma once

#include <optional>
#include <string>
#include <vector>
#include "nanoate/v1/defect_map.pb.h"
#include "nanoate/v1/lot.pb.h"
#include "storage/database.h"

namespace nanoate {

// A die's results in one insertion: its first test, then its retests. It is never empty.
using InsertionHistory = std::vector<v1::DieResult>;

struct DieHistory {
  // In the order of their first tests. An insertion that holds the die for a retest is left out.
  std::vector<InsertionHistory> insertions;
  // The die's final result, or its newest in the insertion that was asked for. A held die has none.
  std::optional<v1::DieResult> verdict;
};

// The dies that have a result, row by row. An empty `insertion` stands for all insertions.
absl::StatusOr<std::vector<DieHistory>> ReadDieHistories(Database& database, const std::string& lot,
                                                         const std::string& wafer,
                                                         const std::string& insertion);

// The version of the defect map that a die's verdict was graded on. That need not be the map in
// force, since a die of a closed lot may have been tested again. NOT_FOUND if the die has only
// imported results, or if the version has been dropped for a Bloom filter.
absl::StatusOr<v1::DefectMap> GradedMap(Sql& sql, const DieHistory& die,
                                        const std::string& insertion);

}  // namespace nanoate
