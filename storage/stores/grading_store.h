// The queue of dies that wait for a grade. Any server may grade one. A grader claims those that
// take long, so that the work is not done twice; that no result is stored twice rests on TakeGrade
// alone.
#pragma once

#include <string>
#include <vector>

#include "nanoate/v1/run.pb.h"
#include "storage/engines/sql.h"

namespace nanoate::store {

// A claim that is not renewed lapses after this long.
inline constexpr int64_t kGradingClaimMillis = 5000;

// One entry of the queue.
struct Ungraded {
  int64_t place = 0;  // Rises in the order of queueing, and is never used twice.
  uint64_t run = 0;   // A test that has no result yet; 0 to grade the die's results again.
  std::string chip;
  std::string lot;
  uint64_t waited_for = 0;  // The verify run that it was last deferred for, or 0.
};

// For a test that is done. Does nothing unless its chip is a die of an open lot, and it is the test
// of that insertion's recipe.
void AwaitGrade(Sql& sql, const v1::Run& run);

// Says that the chip's evidence, or the verdict on one of its mappings, has changed. A grade of it
// that is under way is then out of date, and a die of an open lot is graded again. Needs the chip's
// lock.
void GradeAgain(Sql& sql, const std::string& chip);

// Queues all dies of a lot that have a result, and returns how many those are.
uint64_t GradeLotAgain(Sql& sql, const std::string& lot);

// Whether a test of the chip in this insertion is done and has no result yet.
bool AwaitsGrade(Sql& sql, const std::string& chip, const std::string& insertion);
bool HasLaterEntry(Sql& sql, const Ungraded& entry);

std::vector<std::string> LotsToGrade(Sql& sql);
// A lot's first entries behind a place that are not claimed, and wait neither for a run nor for an
// earlier entry of their die.
std::vector<Ungraded> ListUngraded(Sql& sql, const std::string& lot, int64_t after, int most);

// False if another grader was first.
bool ClaimGrade(Sql& sql, int64_t place, const std::string& grader);
void RenewGradeClaim(Sql& sql, int64_t place, const std::string& grader);
void ReleaseGrade(Sql& sql, int64_t place, const std::string& grader);
void ReleaseAllGrades(Sql& sql);

// The entry waits until a run has ended.
void DeferGrade(Sql& sql, int64_t place, uint64_t until_run);

// Takes an entry out of the queue, in the transaction that stores its grade. Earlier tests of the
// same insertion go with it, so that they cannot supersede this one later. False if it is gone.
bool TakeGrade(Sql& sql, const Ungraded& entry);

// A test gives no result after all.
void DropGrade(Sql& sql, const std::string& chip, uint64_t test);

}  // namespace nanoate::store
