// Stands between a strategy and its tester, as a state machine:
//
//   kPlanning  -> kPolling    the strategy has a step
//              -> kChecking   a check is due before that step, or before the outcome
//              -> kChecking   the outcome needs more readings for a rate that was asked for
//              -> kEnded      the strategy has an outcome, and the checks have nothing more to ask
//   kPolling   -> kPlanning   the step's readings are decided, and the strategy has them
//   kChecking  -> kPlanning   the check, and any inquiry that it led to, is over
//   any        -> kFailed     the tester cannot be relied on
//
// Invariant: the strategy's outcome rests only on readings with the margin that the tester's record
// now calls for. When that margin rises, the strategy begins a new attempt.

#include "server/checks/checked_run.h"

#include <algorithm>
#include <utility>

#include "model/base/text.h"
#include "server/checks/anchor.h"
#include "server/checks/asked_rate.h"
#include "server/checks/check_schedule.h"
#include "server/checks/polls.h"
#include "server/checks/probe_watch.h"
#include "server/checks/recheck.h"
#include "server/checks/step_numbers.h"
#include "server/checks/tester_model.h"
#include "server/checks/tester_report.h"

namespace nanoate {
namespace {

// The control circuit may be misread too, so it has to read 0 this often to end a run early.
constexpr int kReadsOfDeadControl = 3;
constexpr char kDeadControl[] =
    "the control circuit, which must fail, read 0; check the probe and its contact";
// A step with more undecided readings than this fails the run, if they are most of its readings.
constexpr size_t kUndecidedByChance = 20;
// A margin may fall during an attempt, but not to 1, at which strategies work differently.
constexpr int kLeastLoweredMargin = 2;

class CheckedRun : public Strategy {
 public:
  CheckedRun(v1::Fabric fabric, const v1::Checks& checks, const CheckPolicy& policy,
             MakeCheckable make)
      : fabric_(std::move(fabric)),
        policy_(policy),
        make_(std::move(make)),
        model_(checks),
        probe_(policy.watches_contacts),
        schedule_(policy),
        // A run that an older nanoate has queued must plan the very steps that are in its log.
        numbers_(/*counts_repeats=*/checks.has_escape_rate_asked()) {
    if (checks.escape_rate_asked()) asked_.emplace(policy);
    BeginAttempt();
  }

  std::variant<v1::Step, Outcome> Next() override {
    while (true) {
      switch (state_) {
        case State::kPlanning:
          Plan();
          break;
        case State::kPolling:
          if (!polls_.waiting().Settled(ReadsNeeded(), policy_.doubtful_share)) return AskPoll();
          Decide();
          break;
        case State::kChecking:
          return numbers_.Repeat(anchors_.current()->step);
        case State::kEnded:
        case State::kFailed:
          return Finish(std::get<Outcome>(std::move(attempt_.planned).value()));
      }
    }
  }

  absl::Status Observe(const v1::Step& step, absl::string_view seen) override {
    v1::Observation observation;
    observation.set_data(std::string(seen));
    return Take(step, observation);
  }

  absl::Status Take(const v1::Step& step, const v1::Observation& observation) override {
    RETURN_IF_ERROR(CheckAnswer(fabric_, step, observation.data()));
    if (const std::optional<uint32_t> count = ControlCountOf(step, observation))
      probe_.AddControl(*count);
    spent_.writes += CellsWritten(step);
    if (state_ == State::kChecking) {
      TakeCheck(observation);
    } else if (state_ == State::kPolling) {
      TakePoll(observation);
    }
    if (probe_.control_failed(kReadsOfDeadControl)) Fail(kDeadControl);
    return absl::OkStatus();
  }

  void UseNotebook(Notebook& notebook) override {
    notebook_ = &notebook;
    attempt_.strategy->UseNotebook(notebook);
  }

 private:
  enum class State { kPlanning, kPolling, kChecking, kEnded, kFailed };

  struct Attempt {
    Noise noise;
    std::unique_ptr<Checkable> strategy;
    // What comes next, while it waits for a check. In the last two states, the run's outcome.
    std::optional<std::variant<v1::Step, Outcome>> planned;
  };

  // Over all attempts.
  struct Spent {
    uint64_t check_steps = 0;
    uint64_t writes = 0;
  };

  // Starts the strategy, or starts it again: what it was told so far may be wrong.
  void BeginAttempt() {
    attempt_.noise = model_.Advise();
    attempt_.strategy = make_(attempt_.noise);
    attempt_.planned.reset();
    if (notebook_ != nullptr) attempt_.strategy->UseNotebook(*notebook_);
    polls_.BeginAttempt();
    schedule_.BeginAttempt();
    numbers_.BeginAttempt();
    if (asked_) asked_->BeginAttempt();
    state_ = State::kPlanning;
  }

  void Fail(std::string cause) {
    attempt_.planned = Outcome{.error = std::move(cause), .tester_at_fault = true};
    state_ = State::kFailed;
  }

  int margin() const { return attempt_.noise.margin; }

  Noise ReadsNeeded() const {
    if (policy_.weighs) return {1};
    Noise needed = attempt_.noise;
    if (needed.intermittent) needed.margin += policy_.more_if_intermittent;
    return needed;
  }

  // Where steps are not repeated anyway, only a check of several reads shows intermittent faults.
  int ReadsOfCheck() const { return policy_.weighs && margin() > 1 ? Recheck::kReadsOfInquiry : 1; }

  // Acts on what the model has learnt. False if the strategy's present attempt is over.
  bool Reconsider() {
    // Where counts are summed, one intermittent part in a hundred unsettles most of them. A
    // strategy that weighs its readings finds out for itself whether it gets anywhere.
    if (model_.Hopeless() && !(policy_.weighs && model_.intermittent())) {
      Fail(TooNoisy(model_));
      return false;
    }
    if (!model_.Suffices(attempt_.noise)) {
      BeginAttempt();
      return false;
    }
    // The first estimate of the rate is a cautious one.
    const Noise advised = model_.Advise();
    attempt_.noise.misread_rate = advised.misread_rate;
    if (margin() > kLeastLoweredMargin && !policy_.weighs)
      attempt_.noise.margin = std::min(std::max(advised.margin, kLeastLoweredMargin), margin());
    return true;
  }

  // The state kPlanning.

  void Plan() {
    if (!attempt_.planned) attempt_.planned = attempt_.strategy->Next();
    if (auto* step = std::get_if<v1::Step>(&*attempt_.planned)) {
      if (!BeginAnewBefore(*step) && !BeginCheckBefore(*step)) BeginPoll(std::move(*step));
    } else {
      PlanEnd(std::get<Outcome>(*attempt_.planned));
    }
  }

  // False if the model has no use for that margin.
  bool BeginAnewWith(int higher_margin) {
    model_.RaiseMargin(higher_margin);
    if (model_.Advise().margin <= margin()) return false;
    BeginAttempt();
    return true;
  }

  // Before the first step, a higher margin wastes nothing. A strategy that confirms its outcome
  // gains a read by that, and may well get there as it is.
  bool BeginAnewBefore(const v1::Step& step) {
    if (!asked_ || schedule_.has_begun() || policy_.confirms) return false;
    return BeginAnewWith(
        asked_->MarginToBeginWith(model_, margin(), StepReadings(fabric_, step).count()));
  }

  bool BeginCheckBefore(const v1::Step& step) {
    if (!schedule_.MayCheckBefore(step)) return false;
    if (anchors_.Spoils(step) && schedule_.AllowsLastChance()) return BeginCheck(1);
    return schedule_.IsDueBefore(step, ReadsOfCheck()) && BeginCheck(ReadsOfCheck());
  }

  void PlanEnd(const Outcome& outcome) {
    if (outcome.contradicted && margin() == 1) {
      model_.Distrust();
      if (!BeginCheck(Recheck::kReadsOfInquiry)) BeginAttempt();
      return;
    }
    const bool control_failed = probe_.control_failed(1);
    if (schedule_.TakeCheckAtEnd(outcome, control_failed) &&
        BeginCheck(control_failed ? kReadsOfDeadControl : ReadsOfCheck()))
      return;
    if (control_failed) {
      Fail(kDeadControl);
    } else if (asked_ && outcome.error.empty()) {
      MeetAskedRate(*asked_, outcome);
    } else {
      state_ = State::kEnded;
    }
  }

  void MeetAskedRate(AskedRate& asked, const Outcome& outcome) {
    TesterModel at_end = model_;
    at_end.AddCompared(outcome.readings_asked_again, 0);
    const Anchor* anchor = anchors_.current();
    const AskedRate::Remedy remedy =
        asked.Choose(at_end, margin(), outcome, anchor == nullptr ? 0 : anchor->comparable());
    if (remedy.kind == AskedRate::Remedy::kNoneNeeded) {
      state_ = State::kEnded;
    } else if (remedy.kind == AskedRate::Remedy::kReadAnchor) {
      // This is outside the budget of the checks, and the anchor's own answer may have counted.
      check_.emplace(*anchor, Recheck::Terms{.expects_misreads = margin() > 1});
      state_ = State::kChecking;
    } else if (remedy.kind == AskedRate::Remedy::kOutOfReach || !BeginAnewWith(remedy.margin)) {
      Fail(RateNotMet(at_end, margin(), outcome) + "; ask for a higher --escape-rate");
    }
  }

  // The state kPolling.

  void BeginPoll(v1::Step step) {
    attempt_.planned.reset();
    schedule_.NoteStep(step);
    if (asked_) asked_->NoteStep(StepReadings(fabric_, step).count());
    anchors_.NoteWrites(step);
    polls_.Begin(std::move(step));
    state_ = State::kPolling;
    if (ReadsNeeded().margin == 1) return;
    if (std::optional<v1::Step> next = attempt_.strategy->Peek())
      polls_.LookAhead(*std::move(next));
  }

  v1::Step AskPoll() {
    const Polls::Poll& poll = polls_.TakeTurn(ReadsNeeded(), policy_.doubtful_share);
    return poll.ballot ? numbers_.Repeat(poll.step) : numbers_.FirstRead(poll.step);
  }

  void TakePoll(const v1::Observation& observation) {
    // A single read that the tester is sure of needs no ballot.
    if (!polls_.waiting().ballot && ReadsNeeded().margin == 1 && observation.unsure().empty()) {
      Deliver(observation.data(), {});
    } else {
      polls_.Add(fabric_, observation);
    }
  }

  void Decide() {
    const Ballot& ballot = polls_.waiting().ballot.value();
    if (ballot.reads() > 1 && !polls_.waiting().counted) model_.Add(ballot);
    if (!Reconsider()) return;
    const Doubts doubts = ballot.DoubtsAt(ReadsNeeded());
    const size_t undecided = ballot.UndecidedByNoise(doubts);
    if (undecided > kUndecidedByChance && 2 * undecided > ballot.readings().count()) {
      Fail(absl::StrCat(Grouped(undecided), " of a step's ",
                        Counted(ballot.readings().count(), "reading"),
                        " stayed undecided, which is too noisy to reach the escape rate"));
      return;
    }
    Deliver(ballot.Majority(), doubts);
  }

  // Gives the strategy the answer to the step that waits.
  void Deliver(const std::string& data, const Doubts& doubts) {
    v1::Step step = polls_.End();
    state_ = State::kPlanning;
    attempt_.strategy->Weigh(step, data, doubts).IgnoreError();  // Take has checked each answer.
    const bool watched = probe_.watching();
    if (!watched && !schedule_.opens_reconfiguration()) return;
    StepReadings readings(fabric_, step);
    if (watched) probe_.Add(readings, data);
    if (schedule_.opens_reconfiguration())
      anchors_.Offer(Anchor(std::move(step), std::move(readings), data, doubts));
  }

  // The state kChecking.

  // False if there is no step to ask again.
  bool BeginCheck(int least_reads) {
    if (anchors_.current() == nullptr) return false;
    schedule_.NoteCheck(ReadsOfCheck());
    check_.emplace(*anchors_.current(), Recheck::Terms{.least_reads = least_reads,
                                                       .expects_misreads = margin() > 1,
                                                       .counts_anchor = ReadsNeeded().margin == 1});
    state_ = State::kChecking;
    return true;
  }

  void TakeCheck(const v1::Observation& observation) {
    ++spent_.check_steps;
    Recheck& check = check_.value();
    Anchor& anchor = *anchors_.current();
    switch (check.Take(observation, anchor, model_)) {
      case Recheck::Finding::kReadAgain:
        return;
      case Recheck::Finding::kChipChanged:
        Fail(absl::StrCat(
            "the chip has changed during the run: ", Counted(check.changed(), "reading"),
            " now differ steadily from what they were; was it swapped, or has the "
            "probe lost contact?"));
        return;
      case Recheck::Finding::kInquired:
        if (!ReadsLastingState(anchor.step)) polls_.Keep(anchor.step, check.ballot());
        break;
      case Recheck::Finding::kAgreed:
        break;
    }
    if (check.unexplained() && anchors_.TakeEarly()) {
      schedule_.NoteCheck(ReadsOfCheck());
      check.TurnTo(*anchors_.current());
      return;
    }
    check_.reset();
    anchors_.Checked();
    state_ = State::kPlanning;
    Reconsider();
  }

  // The states kEnded and kFailed.

  Outcome Finish(Outcome outcome) {
    if (probe_.control_failed(1)) outcome.error = kDeadControl;
    model_.AddCompared(outcome.readings_asked_again, 0);
    if (outcome.report.test().writes() > 0)
      outcome.report.mutable_test()->set_writes(spent_.writes);
    const CheckTotals totals{
        .margin = margin(),
        .check_steps = spent_.check_steps,
        .warns_of_probe = !policy_.only_failure_blames_probe || !outcome.error.empty()};
    AddTesterReport(model_, probe_, totals, outcome);
    return outcome;
  }

  const v1::Fabric fabric_;
  const CheckPolicy policy_;
  const MakeCheckable make_;
  Notebook* notebook_ = nullptr;

  State state_ = State::kPlanning;
  Attempt attempt_;
  Polls polls_;
  std::optional<Recheck> check_;  // Of the current anchor, in the state kChecking.

  TesterModel model_;
  ProbeWatch probe_;
  Anchors anchors_;
  CheckSchedule schedule_;
  StepNumbers numbers_;
  std::optional<AskedRate> asked_;  // If an escape rate was asked for.
  Spent spent_;
};

}  // namespace

std::unique_ptr<Strategy> MakeCheckedRun(v1::Fabric fabric, const v1::Checks& checks,
                                         const CheckPolicy& policy, MakeCheckable make) {
  return std::make_unique<CheckedRun>(std::move(fabric), checks, policy, std::move(make));
}

}  // namespace nanoate
