// Grades one die, in two parts: the slow one reads and maps, and the quick one stores.
#pragma once

#include <optional>
#include <vector>

#include "server/floor/circuit_fits.h"
#include "server/floor/result_changes.h"

namespace nanoate {

struct DieGrade {
  store::Ungraded entry;
  // What the grade rests on. It is stored only if neither has changed.
  store::ChipStamp chip;
  uint32_t recipe_revision = 0;

  std::optional<v1::DieResult> added;   // The result of the entry's test.
  std::vector<v1::DieResult> regraded;  // Results in force that were out of date.
  std::optional<v1::DieResult> merged;  // As for FinalResult.

  enum State {
    kFinished,
    kWaitsForVerifyRun,  // The entry stays in the queue.
    kLostVerifyRun,      // The run was cancelled or its tester failed; no result is added.
  };
  // Unless it is finished, the grade has no results, and has `merged` only to hold a die whose bin
  // the evidence no longer bears out.
  State state = kFinished;
};

// Maps the recipes' circuits as far as it takes to find the die's bins. Nothing if the die was
// deleted or has changed meanwhile; an entry that is left in the queue then comes up again.
absl::StatusOr<std::optional<DieGrade>> GradeDie(const GradingTools& tools,
                                                 const store::Ungraded& entry);

// Does nothing if the grade is out of date, or if another grader was first.
void StoreGrade(Sql& sql, const DieGrade& grade, ResultChanges& changes);

}  // namespace nanoate
