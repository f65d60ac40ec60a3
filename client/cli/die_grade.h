// Waiting for the grade of a chip that is a die. The service grades in the background.
#pragma once

#include "client/cli/console.h"

namespace nanoate::cli {

// Without --server the grader lives in this process and would end with it, so this lets it finish
// the lot of `arguments.chip`. A server goes on grading by itself, and is not waited for. The
// command's own work is done by now, so trouble with the grading is only a warning.
void LetGraderFinish(const Client& client, const Arguments& arguments, const Console& console);

// If the finished test was of a die, waits for its grade and gives its bins. If the test gets no
// grade, or none before a tester has verified the die's circuits, it tells the user so instead.
absl::StatusOr<Record> AwaitBinsOfTest(const Client& client, const Arguments& arguments,
                                       const v1::Run& test, const Console& console);

// The same bins without waiting, for a test of a die. Nothing if the test has no grade.
absl::StatusOr<std::optional<Record>> BinsOfGradedTest(const Client& client, const v1::Run& test);

}  // namespace nanoate::cli
