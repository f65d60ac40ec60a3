#include "client/cli/die_grade.h"

#include <algorithm>
#include <thread>

#include "client/connection/calls.h"
#include "model/base/text.h"
#include "model/insertion.h"
#include "model/lot/insertions.h"

namespace nanoate::cli {
namespace {

const v1::Recipe& RecipeForTest(const v1::Lot& lot, const v1::Run& test) {
  for (const v1::Insertion& insertion : lot.insertions()) {
    if (insertion.name() == InsertionOrDefault(test.spec().insertion()) && insertion.has_recipe())
      return insertion.recipe();
  }
  return lot.recipe();
}

// Null until the test has been graded.
const v1::DieResult* ResultOfTest(const v1::GetDieResponse& die, const v1::Run& test) {
  const auto result = std::ranges::find(die.results(), test.id(), &v1::DieResult::run_id);
  return result == die.results().end() ? nullptr : &*result;
}

absl::StatusOr<bool> HasQueuedVerifyRun(const Client& client, const v1::Run& test) {
  v1::ListRunsRequest request;
  request.set_chip(test.chip());
  request.set_state(v1::RUN_STATE_QUEUED);
  ASSIGN_OR_RETURN(const auto list, client.List<v1::ListRunsResponse>(request));
  return std::ranges::any_of(list.runs(), [&](const v1::Run& run) {
    return run.spec().has_verify() && run.id() > test.id();
  });
}

// Returns once the test has its result, or the grader can do no more for it. The lot's other dies
// may keep a server's grader busy for hours, so the count of their grades is only the last resort.
absl::Status AwaitResultOfTest(const Client& client, const v1::Run& test, bool verifies) {
  for (int pause = 10;; pause = std::min(2 * pause, 200)) {
    ASSIGN_OR_RETURN(const v1::GetDieResponse die, call::GetDie(client, test.chip()));
    if (ResultOfTest(die, test) != nullptr) return absl::OkStatus();
    ASSIGN_OR_RETURN(const v1::GetLotResponse lot, call::GetLot(client, die.lot()));
    if (!lot.grading_error().empty())
      return Internal("the die waits for its score: ", lot.grading_error());
    if (lot.grading() == 0) return absl::OkStatus();
    if (verifies) {
      ASSIGN_OR_RETURN(const bool waits_for_tester, HasQueuedVerifyRun(client, test));
      if (waits_for_tester) return absl::OkStatus();
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(pause));
  }
}

}  // namespace

void LetGraderFinish(const Client& client, const Arguments& arguments, const Console& console) {
  if (!arguments.server.empty()) return;
  const absl::StatusOr<v1::GetDieResponse> die = call::GetDie(client, arguments.chip);
  if (absl::IsNotFound(die.status())) return;
  const absl::Status status =
      die.ok() ? call::AwaitLot(client, die->lot(), false, console).status() : die.status();
  if (!status.ok()) console.Note(absl::StrCat("warning: ", status.message()));
}

absl::StatusOr<Record> AwaitBinsOfTest(const Client& client, const Arguments& arguments,
                                       const v1::Run& test, const Console& console) {
  const absl::StatusOr<v1::GetDieResponse> before = call::GetDie(client, test.chip());
  if (absl::IsNotFound(before.status())) return Record();
  RETURN_IF_ERROR(before.status());
  ASSIGN_OR_RETURN(const v1::GetLotResponse state, call::GetLot(client, before->lot()));
  if (state.lot().has_close_time() && ResultOfTest(*before, test) == nullptr) {
    console.Note(absl::StrCat("lot ", Quote(before->lot()),
                              " is closed, so the die keeps its bin; ",
                              "this test goes into the chip's history only"));
    return Record();
  }
  // A simulated test of a chip that has been measured gets no result.
  ASSIGN_OR_RETURN(const v1::DefectMap map,
                   call::GetDefectMap(client, test.chip(), test.test().defect_map_version()));
  if (test.origin() == v1::ORIGIN_SIMULATED && map.set_aside()) return Record();

  const v1::Recipe& recipe = RecipeForTest(state.lot(), test);
  const bool of_recipe = SameTest(recipe.test(), test.spec().test());
  const bool verifies = std::ranges::any_of(recipe.bins(), &v1::BinRule::verify);
  if (of_recipe) RETURN_IF_ERROR(AwaitResultOfTest(client, test, verifies));
  LetGraderFinish(client, arguments, console);

  ASSIGN_OR_RETURN(const std::optional<Record> bins, BinsOfGradedTest(client, test));
  if (bins.has_value()) return *bins;
  if (!of_recipe) {
    console.Note(
        "warning: this is not the test of the lot's recipe, so it gives the die no result");
  } else if (verifies) {
    console.Note("the die gets its bin once its circuits are verified; those runs are queued");
  }
  return Record();
}

absl::StatusOr<std::optional<Record>> BinsOfGradedTest(const Client& client, const v1::Run& test) {
  ASSIGN_OR_RETURN(const v1::GetDieResponse die, call::GetDie(client, test.chip()));
  const v1::DieResult* result = ResultOfTest(die, test);
  if (result == nullptr) return std::optional<Record>();
  Record record;
  record.Add("lot", die.lot()).Add("bin", result->bin());
  if (die.die().has_result()) record.Add("final_bin", die.die().result().bin());
  return std::optional<Record>(std::move(record));
}

}  // namespace nanoate::cli
