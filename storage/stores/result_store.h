// The results of dies. Each writer here needs the lock of the die's lot.
//
// Invariant: a die holds a copy of its newest result that is not void, and its wafer counts just
// that one.
#pragma once

#include <optional>
#include <string>
#include <vector>
#include "nanoate/v1/lot.pb.h"
#include "storage/engines/sql.h"

namespace nanoate::store {

// Fills in the die and the attempt, and supersedes the die's last result; if that is of the same
// test, it takes its place. Does nothing if the run has been graded meanwhile. Holds the lot's
// flawless dies, this one or earlier ones, once its other dies make those implausible.
void AddResult(Sql& sql, const std::string& lot, v1::DieResult result);

// Puts another grade in the place of the die's result in force.
void ReplaceResult(Sql& sql, const v1::DieResult& result);

// It takes the lock itself.
absl::StatusOr<v1::VoidResultResponse> VoidResult(Sql& sql, const v1::VoidResultRequest& request);
absl::Status CheckVoidReason(const std::string& reason);

// All of a chip's, the oldest first; none if it is no die.
std::vector<v1::DieResult> ResultsOf(Sql& sql, const std::string& chip);

// Takes a chip out of its wafer, with its results. Does nothing if it is no die.
void DeleteDie(Sql& sql, const std::string& chip);

absl::StatusOr<v1::ListDieResultsResponse> ListDieResults(Sql& sql,
                                                          const v1::ListDieResultsRequest& request);
// The newest of all lots, the newest first.
std::vector<v1::DieResult> LatestResults(Sql& sql, int most);

}  // namespace nanoate::store
