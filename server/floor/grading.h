#pragma once

#include <optional>

#include "server/floor/heavy_jobs.h"
#include "storage/database.h"
#include "storage/stores/grading_store.h"
#include "storage/stores/result_store.h"

namespace nanoate {

// Finds the bin of one tested die, mapping the recipe's circuits as far as that takes. Returns
// nothing if the grade has to wait for a verify run, which it has then queued, or if a tester's
// failure in that run has left the test without one.
absl::StatusOr<std::optional<v1::DieResult>> GradeTest(Database& database, HeavyJobs& jobs,
                                                       const Job& job, const store::Ungraded& test);

}  // namespace nanoate
