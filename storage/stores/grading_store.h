// The tests that wait to become results. Any server may grade one. A grader claims those that take
// long, so that the work is not done twice; that no die is counted twice rests on AddResult alone.
#pragma once

#include <string>
#include <vector>
#include "nanoate/v1/run.pb.h"
#include "storage/engines/sql.h"

namespace nanoate::store {

// A claim that is not renewed lapses after this long.
inline constexpr int64_t kGradingClaimMillis = 5000;

// For a test that is done. Does nothing unless its chip is a die and it is that lot's test.
void AwaitGrade(Sql& sql, const v1::Run& run);
bool AwaitsGrade(Sql& sql, const std::string& chip);

// The wafer of a die, if none of its dies has a test or a grade still to come; else 0.
int64_t SettledWaferOf(Sql& sql, const std::string& chip);

struct Ungraded {
  int64_t place = 0;  // In the order in which the tests ended.
  uint64_t run = 0;
  std::string lot;
};

std::vector<std::string> LotsToGrade(Sql& sql);

// A lot's first tests behind a place that are not claimed, and wait neither for a run nor for an
// earlier test of their die.
std::vector<Ungraded> ListUngraded(Sql& sql, const std::string& lot, int64_t after, int most);

// False if another grader was first.
bool ClaimGrade(Sql& sql, uint64_t test, const std::string& grader);
void RenewGradeClaim(Sql& sql, uint64_t test, const std::string& grader);
void ReleaseGrade(Sql& sql, uint64_t test, const std::string& grader);
void ReleaseAllGrades(Sql& sql);

// The grade of a test waits until another run has ended.
void DeferGrade(Sql& sql, uint64_t test, uint64_t until_run);
// The test gives no result after all.
void DropGrade(Sql& sql, uint64_t test);

}  // namespace nanoate::store
