// The results of dies.
#pragma once

#include <vector>

#include "nanoate/v1/lot.pb.h"
#include "storage/engines/sql.h"

namespace nanoate::store {

// Fills in the die and the attempt, and supersedes the die's last result. Does nothing if the run
// has been graded meanwhile. Holds the lot's flawless dies, this one or earlier ones, once its
// other dies make those implausible.
void AddResult(Sql& sql, const std::string& lot, v1::DieResult result);

absl::StatusOr<v1::ListDieResultsResponse> ListDieResults(Sql& sql,
                                                          const v1::ListDieResultsRequest& request);

}  // namespace nanoate::store
