// Reading the results of dies. DieRecord changes them.
#pragma once

#include <optional>
#include <string>
#include <vector>
#include "nanoate/v1/lot.pb.h"
#include "storage/engines/sql.h"

namespace nanoate::store {

// All of a chip's, the oldest first; none if it is no die.
std::vector<v1::DieResult> ResultsOf(Sql& sql, const std::string& chip);

absl::StatusOr<v1::ListDieResultsResponse> ListDieResults(Sql& sql,
                                                          const v1::ListDieResultsRequest& request);
// The newest of all lots, the newest first.
std::vector<v1::DieResult> LatestResults(Sql& sql, int most);

}  // namespace nanoate::store
