// The results of dies, and the tests that wait to become one.
#pragma once

#include <vector>

#include "nanoate/v1/lot.pb.h"
#include "storage/sql.h"

namespace nanoate::store {

// For a test that is done. Does nothing unless its chip is a die and it is that lot's test.
void AwaitGrade(Sql& sql, const v1::Run& run);
bool AwaitsGrade(Sql& sql, const std::string& chip);

struct Ungraded {
  int64_t place = 0;  // In the order in which the tests ended.
  uint64_t run = 0;
  std::string lot;
};

// The first few behind a place, leaving out those that wait for a run.
std::vector<Ungraded> ListUngraded(Sql& sql, int64_t after);

// The grade of a test waits until another run has ended.
void DeferGrade(Sql& sql, uint64_t test, uint64_t until_run);
// The test gives no result after all.
void DropGrade(Sql& sql, uint64_t test);

// Fills in the die and the attempt, and supersedes the die's last result. Does nothing if the run
// has been graded meanwhile. Holds the lot's flawless dies, this one or earlier ones, once its
// other dies make those implausible.
void AddResult(Sql& sql, v1::DieResult result);

absl::StatusOr<v1::ListDieResultsResponse> ListDieResults(Sql& sql,
                                                          const v1::ListDieResultsRequest& request);

}  // namespace nanoate::store
