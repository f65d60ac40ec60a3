#include "server/patterns/round_result.h"

#include "model/insertion.h"
#include "model/lot/insertions.h"
#include "server/diagnosis/strategies.h"
#include "server/floor/kinds/shared.h"
#include "server/patterns/round_history.h"
#include "storage/stores/grading_store.h"
#include "storage/stores/lot_store.h"
#include "storage/stores/records.h"
#include "storage/stores/run_store.h"

namespace nanoate {
namespace {

absl::StatusOr<v1::Run> RunOfRound(const v1::Fabric& fabric, const ImportedRound& round) {
  v1::Run run;
  run.set_chip(round.chip());
  run.set_fabric(fabric.name());
  v1::RunSpec& spec = *run.mutable_spec();
  RETURN_IF_ERROR(CompleteTestSpec(fabric, *spec.mutable_test()));
  *spec.mutable_checks() = round.header().checks();
  if (round.insertion() != kDefaultInsertion) spec.set_insertion(round.insertion());
  run.set_origin(round.simulated() ? v1::ORIGIN_SIMULATED : v1::ORIGIN_MEASURED);
  run.set_steps_done(round.reconfigurations());
  run.set_reconfigurations(round.reconfigurations());
  run.set_tester_cycles(round.tester_cycles());
  return run;
}

// Frees each answer as it goes, since those of a large chip take about as much room as its map.
std::vector<std::string> PackAnswers(std::vector<std::string> answers) {
  for (std::string& answer : answers) {
    answer = Compress(answer);
    answer.shrink_to_fit();
  }
  return answers;
}

// The die's lot would otherwise wait for a live test that no tester is going to carry out.
void CancelQueuedTwins(Sql& sql, const v1::Run& imported) {
  for (v1::Run& run : store::UnfinishedRuns(sql, imported.chip())) {
    if (run.state() != v1::RUN_STATE_QUEUED || !run.tester().empty() || !run.spec().has_test() ||
        run.spec().insertion() != imported.spec().insertion() ||
        !SameTest(run.spec().test(), imported.spec().test()))
      continue;
    run.add_warnings(absl::StrCat("run ", imported.id(), " has imported this test from a log"));
    store::CancelRun(sql, run);
  }
}

void WarnIfNoBinFollows(Sql& sql, v1::Run& run) {
  const std::optional<v1::Lot> lot = store::LotOfDie(sql, run.chip());
  if (!lot || lot->has_close_time()) return;
  const v1::TestSpec& wanted = RecipeOf(*lot, InsertionOrDefault(run.spec().insertion())).test();
  if (SameTest(wanted, run.spec().test())) return;
  run.add_warnings(absl::StrCat(
      "the die gets no bin from this test, since its recipe has the strategy ",
      Quote(wanted.strategy()), ", and stored patterns use ", Quote(run.spec().test().strategy())));
}

// `run` is that of the last of the test's rounds, and now comes to stand for them all.
void EndTestInRounds(Sql& sql, const std::vector<ImportedRound>& rounds, v1::Run& run) {
  uint64_t reconfigurations = 0;
  uint64_t cycles = 0;
  for (const ImportedRound& round : rounds) {
    reconfigurations += round.reconfigurations();
    cycles += round.tester_cycles();
    store::DropRoundAnswers(sql, round.run_id());
  }
  run.set_steps_done(reconfigurations);
  run.set_reconfigurations(reconfigurations);
  run.set_tester_cycles(cycles);
  run.mutable_test()->set_more_rounds(false);
  WarnIfNoBinFollows(sql, run);
  CancelQueuedTwins(sql, run);
  store::AwaitGrade(sql, run);
}

}  // namespace

absl::StatusOr<RoundResult> WeighRound(const v1::Fabric& fabric, ImportedRound round,
                                       std::unique_ptr<CheckedRounds> test,
                                       std::vector<std::string> answers, bool last_round) {
  RoundResult result;
  ASSIGN_OR_RETURN(result.run, RunOfRound(fabric, round));
  result.round = std::move(round);
  const absl::Status taken = test->TakeRound(answers);
  if (!taken.ok() && !absl::IsFailedPrecondition(taken)) return taken;
  std::vector<std::string> packed = PackAnswers(std::move(answers));

  Outcome outcome = test->Conclude();  // It has an error if the tester's checks have failed.
  v1::Run& run = result.run;
  run.MergeFrom(outcome.report);
  run.mutable_warnings()->Add(outcome.warnings.begin(), outcome.warnings.end());
  if (!outcome.error.empty()) {
    run.set_state(v1::RUN_STATE_FAILED);
    run.set_error((outcome.tester_at_fault ? "the tester cannot be relied on: " : "") +
                  outcome.error);
    return result;
  }
  run.set_state(v1::RUN_STATE_DONE);
  result.products.map.emplace(outcome.defects.value());
  outcome.defects.reset();
  result.round.set_more_rounds(!last_round && !test->PlanRound().empty());
  if (result.round.more_rounds()) result.packed_answers = std::move(packed);
  return result;
}

absl::Status CheckRoundFits(Sql& sql, const ImportedRound& round) {
  RETURN_IF_ERROR(store::CheckNewInsertion(sql, round.chip(), round.insertion()));
  if (const auto lot = store::LotOfDie(sql, round.chip()); lot && !lot->has_close_time())
    RETURN_IF_ERROR(CheckRoomForInsertion(*lot, round.insertion()));
  return RoundHistory(sql, round.chip(), round.insertion()).CheckComesNext(round);
}

absl::StatusOr<v1::Run> StoreRound(Sql& sql, const store::ChipStamp& chip, RoundResult& result) {
  ImportedRound& round = result.round;
  v1::Run& run = result.run;
  RETURN_IF_ERROR(store::LockSameChip(sql, chip));
  const RoundHistory history(sql, chip.name, round.insertion());
  if (const uint64_t same = history.RunOfSameLog(round); same != 0) return store::GetRun(sql, same);
  RETURN_IF_ERROR(CheckRoundFits(sql, round));

  // All rounds of a test replace what the chip had before round 1, and nothing that came later.
  const bool is_first = round.header().round() == 1;
  std::vector<ImportedRound> rounds = is_first ? std::vector<ImportedRound>() : history.test();
  run.set_newest_version_at_start(
      is_first ? store::NewestVersion(sql, chip.name)
               : store::GetRun(sql, rounds[0].run_id()).value().newest_version_at_start());
  store::AddRun(sql, run);
  *run.mutable_start_time() = run.create_time();
  *run.mutable_end_time() = run.create_time();
  round.set_run_id(run.id());

  if (result.products.map) run.mutable_test()->set_round(round.header().round());
  if (result.products.map &&
      StoreTest(sql, result.products, run, is_first ? 0 : rounds.back().version())) {
    round.set_version(run.test().defect_map_version());
    run.mutable_test()->set_more_rounds(round.more_rounds());
    if (is_first) {
      // The test before this one can no longer go on.
      for (const ImportedRound& old : history.test()) store::DropRoundAnswers(sql, old.run_id());
    }
    rounds.push_back(round);
    if (!round.more_rounds()) EndTestInRounds(sql, rounds, run);
  } else {
    round.clear_more_rounds();
  }
  store::PutRound(sql, round);
  if (round.more_rounds()) store::AddRoundAnswers(sql, run.id(), result.packed_answers);
  store::UpdateRun(sql, run);
  return run;
}

absl::StatusOr<v1::Run> MakeRoundTheLast(Sql& sql, uint64_t run_id) {
  ASSIGN_OR_RETURN(v1::Run run, store::LockRun(sql, run_id));
  std::vector<ImportedRound> rounds =
      RoundHistory(sql, run.chip(), InsertionOrDefault(run.spec().insertion())).test();
  if (rounds.empty() || rounds.back().run_id() != run_id || !rounds.back().more_rounds())
    return run;
  rounds.back().clear_more_rounds();
  store::PutRound(sql, rounds.back());
  EndTestInRounds(sql, rounds, run);
  store::UpdateRun(sql, run);
  return run;
}

}  // namespace nanoate
