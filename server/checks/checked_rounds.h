#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "server/checks/anchor.h"
#include "server/checks/probe_watch.h"
#include "server/checks/repeat_spans.h"
#include "server/checks/round_strategy.h"
#include "server/checks/tester_model.h"

namespace nanoate {

// Carries a test in rounds out on a tester that may misread. A round cannot ask for more reads, so
// all its checks are planned beforehand:
//
//  - By default, about one step in ten is played again, and any disagreement fails the test.
//  - With a misread rate or an escape rate that calls for it, the whole round is played several
//    times, and the strategy gets only readings that those reads have decided.
//  - Each later round ends with a step of round 1, which shows that it ran on the same die.
//
// Round 1 depends only on the strategy's first round and on the checks. Not thread-safe.
class CheckedRounds {
 public:
  CheckedRounds(v1::Fabric fabric, v1::Checks completed, std::unique_ptr<RoundStrategy> strategy);

  // The steps of the next round in playing order, with the repeats that check the tester; empty if
  // the test is over. A repeat is the same pointer again, so the caller numbers the steps if it has
  // to. The plan stays the same, and valid, until PlanRound is called after TakeRound.
  const std::vector<const v1::Step*>& PlanRound();

  // Takes in the answers to that plan. FAILED_PRECONDITION, with the cause and the way out, if the
  // tester's checks fail; the test is then over.
  absl::Status TakeRound(const std::vector<std::string>& answers);

  // With the tester report and the warnings, over all rounds so far. If the checks have failed, if
  // no chip could have given the answers, or if an escape rate that was asked for is not met, the
  // outcome has an error with `tester_at_fault`, and no map.
  Outcome Conclude();

 private:
  struct Round {
    std::vector<v1::Step> steps;
    std::vector<const v1::Step*> plan;
    std::vector<std::vector<size_t>> plays;  // For each step, its indices in the plan.
    int reads = 1;                           // Of every step, at least.
    bool taken = true;
  };

  void Play(size_t step);
  int FirstMargin() const;
  Ballot BallotOf(size_t step, const std::vector<std::string>& answers) const;
  std::vector<RepeatSpan> SpansOf(const std::vector<std::string>& answers) const;
  absl::Status JudgeTester(const std::vector<std::string>& answers);
  absl::Status WeighRound(const std::vector<std::string>& answers);
  void Deliver(const v1::Step& step, const std::string& data, const Doubts& doubts);
  std::string AdviceToRepeat() const;

  const v1::Fabric fabric_;
  const std::unique_ptr<RoundStrategy> strategy_;
  TesterModel model_;
  ProbeWatch probe_;
  Round round_;
  int rounds_ = 0;                // That have been planned.
  int margin_ = 1;                // Round 1 sets it for all rounds, since the weakest one counts.
  std::optional<Anchor> anchor_;  // The step of round 1 that later rounds repeat.
  size_t faults_of_anchor_ = 0;   // Its readings that a flawless chip would not give.
  uint64_t check_steps_ = 0;
  absl::Status refusal_;
};

}  // namespace nanoate
