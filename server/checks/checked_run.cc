// Stands between a strategy and its tester. At any time it does one of three things: a poll reads
// one of the strategy's steps until its readings are decided; a check asks an earlier step again;
// an inquiry reads that step several times, after a check has disagreed.
//
// Invariant: the strategy's outcome rests only on readings with the margin that the tester's record
// now calls for. When that margin rises, the strategy begins anew.

#include "server/checks/checked_run.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/str_format.h"
#include "model/base/text.h"
#include "model/fabric.h"
#include "server/checks/anchor.h"
#include "server/checks/probe_watch.h"
#include "server/checks/tester_model.h"

namespace nanoate {
namespace {

constexpr int kReadsOfInquiry = 5;
// Before the chip is said to have changed. An intermittent fault hardly holds still for so long.
constexpr int kReadsOfChange = 16;

class CheckedRun : public Strategy {
 public:
  CheckedRun(v1::Fabric fabric, v1::Checks checks, const CheckPolicy& policy, MakeCheckable make)
      : fabric_(std::move(fabric)),
        policy_(policy),
        make_(std::move(make)),
        model_(std::move(checks)),
        probe_(policy.watches_contacts) {
    Begin();
  }

  std::variant<v1::Step, Outcome> Next() override {
    while (tester_fault_.empty()) {
      if (check_) return Numbered(AskedAgain(anchors_.current()->step));
      if (poll_ && !Settled(*poll_)) return Ask();
      if (poll_) {
        Decide();
        continue;
      }
      if (!planned_) planned_ = attempt_->Next();
      if (auto* step = std::get_if<v1::Step>(&*planned_)) {
        if (!BeginCheckBefore(*step)) BeginPoll(std::move(*step));
      } else if (MayEnd(std::get<Outcome>(*planned_))) {
        return Finish(std::get<Outcome>(std::move(*planned_)));
      }
    }
    return Finish({.error = tester_fault_, .tester_at_fault = true});
  }

  absl::Status Observe(const v1::Step& step, absl::string_view seen) override {
    v1::Observation observation;
    observation.set_data(std::string(seen));
    return Take(step, observation);
  }

  absl::Status Take(const v1::Step& step, const v1::Observation& observation) override {
    RETURN_IF_ERROR(CheckAnswer(fabric_, step, observation.data()));
    if (step.has_pool() && observation.has_control_count())
      probe_.AddControl(observation.control_count());
    if (WritesCells(step)) writes_ += step.crossbar().cells_size();
    if (check_) {
      ++check_steps_;
      check_->Add(observation);
      Review(*check_, *anchors_.current());
    } else if (poll_ && !poll_->ballot && ReadsNeeded().margin == 1 &&
               observation.unsure().empty()) {
      Deliver(observation.data(), {});
    } else if (std::optional<Poll>& poll = asked_ahead_ ? ahead_ : poll_) {
      if (!poll->ballot) poll->ballot.emplace(StepReadings(fabric_, poll->step));
      poll->ballot->Add(observation);
    }
    if (probe_.control_failed(3)) tester_fault_ = kDeadControl;
    return absl::OkStatus();
  }

  void UseNotebook(Notebook& notebook) override {
    notebook_ = &notebook;
    attempt_->UseNotebook(notebook);
  }

 private:
  static constexpr char kDeadControl[] =
      "the control circuit, which must fail, read 0; check the probe and its contact";

  // One of the strategy's steps, while it is being read.
  struct Poll {
    v1::Step step;
    std::optional<Ballot> ballot;  // From the first answer on.
    bool counted = false;          // The model has had its first reads.
  };

  // Starts the strategy, or starts it again: what it was told so far may be wrong.
  void Begin() {
    noise_ = model_.Advise();
    attempt_ = make_(noise_);
    if (notebook_ != nullptr) attempt_->UseNotebook(*notebook_);
    planned_.reset();
    poll_.reset();
    ahead_.reset();
    own_reconfiguration_.reset();
    open_window_.reset();
    asked_ahead_ = false;
    end_checked_ = false;
  }

  Noise ReadsNeeded() const {
    if (policy_.weighs) return {1};
    return {noise_.margin + (noise_.intermittent ? policy_.more_if_intermittent : 0),
            noise_.misread_rate, noise_.intermittent};
  }
  bool Settled(const Poll& poll) const {
    return poll.ballot && poll.ballot->Settled(ReadsNeeded(), policy_.doubtful_share);
  }

  // Every repeat is a reconfiguration of its own, so that no tester answers it from a cache.
  v1::Step Numbered(v1::Step step, bool first_read = false) {
    const bool next_window = first_read && open_window_ == step.reconfiguration();
    open_window_ = first_read ? std::optional(step.reconfiguration()) : std::nullopt;
    if (!next_window) ++reconfigurations_;
    step.set_reconfiguration(reconfigurations_ - 1);
    return step;
  }

  void BeginPoll(v1::Step step) {
    opens_reconfiguration_ =
        std::exchange(own_reconfiguration_, step.reconfiguration()) != step.reconfiguration();
    own_reconfigurations_ += opens_reconfiguration_;
    just_checked_ = false;
    anchors_.NoteWrites(step);
    if (inquired_ && inquired_->step.SerializeAsString() == step.SerializeAsString())
      ahead_ = std::exchange(inquired_, std::nullopt);
    poll_ = ahead_ ? std::exchange(ahead_, std::nullopt) : Poll{std::move(step)};
    planned_.reset();
    // What was asked last is now the step that waits, or is done with.
    ahead_is_due_ = std::exchange(asked_ahead_, false);
    if (ReadsNeeded().margin == 1) return;
    if (std::optional<v1::Step> next = attempt_->Peek()) ahead_ = Poll{*std::move(next)};
  }

  // Noise lingers from one read to the next, so two steps take turns where they can.
  v1::Step Ask() {
    asked_ahead_ = ahead_is_due_ && ahead_ && !Settled(*ahead_);
    ahead_is_due_ = !asked_ahead_;
    const Poll& poll = (asked_ahead_ ? ahead_ : poll_).value();
    return poll.ballot ? Numbered(AskedAgain(poll.step)) : Numbered(poll.step, true);
  }

  void Decide() {
    const Ballot& ballot = poll_.value().ballot.value();
    if (ballot.reads() > 1 && !poll_.value().counted) model_.Add(ballot);
    if (!Reconsider()) return;
    const Doubts doubts = ballot.DoubtsAt(ReadsNeeded());
    // A step may well be aimed at just the parts that waver.
    const size_t undecided = ballot.readings().Marked(doubts.undecided).size() -
                             ballot.readings().Marked(doubts.wavering).size();
    if (undecided > 20 && 2 * undecided > ballot.readings().count()) {
      tester_fault_ = absl::StrCat(
          Grouped(undecided), " of a step's ", Counted(ballot.readings().count(), "reading"),
          " stayed undecided, which is too noisy to reach the escape rate");
    }
    Deliver(ballot.Majority(), doubts);
  }

  // Gives the strategy the answer to the step that waits.
  void Deliver(const std::string& data, const Doubts& doubts) {
    v1::Step step = std::exchange(poll_, std::nullopt).value().step;
    attempt_->Weigh(step, data, doubts).IgnoreError();  // Take has checked each answer.
    const bool watched = probe_.watching();
    if (!watched && !opens_reconfiguration_) return;
    StepReadings readings(fabric_, step);
    if (watched) probe_.Add(readings, data);
    if (!opens_reconfiguration_) return;
    Anchor anchor(std::move(step), std::move(readings), data);
    for (const uint32_t slot : anchor.readings.Marked(doubts.undecided))
      anchor.ignored.insert(slot);
    anchors_.Offer(std::move(anchor));
  }

  // Acts on what the model has learnt. False if the strategy's present attempt is over.
  bool Reconsider() {
    // Where counts are summed, one intermittent part in a hundred unsettles most of them. A
    // strategy that weighs its readings finds out for itself whether it gets anywhere.
    if (model_.Hopeless() && !(policy_.weighs && model_.intermittent())) {
      tester_fault_ = absl::StrFormat(
          "%.0f%% of the readings disagree with their repeats, which is too noisy to reach the "
          "escape rate",
          100 * model_.dissent_share());
      return false;
    }
    if (!model_.Suffices(noise_)) {
      Begin();
      return false;
    }
    // The first estimate of the rate is a cautious one.
    noise_.misread_rate = model_.Advise().misread_rate;
    if (noise_.margin > 2 && !policy_.weighs)
      noise_.margin = std::clamp(model_.Advise().margin, 2, noise_.margin);
    return true;
  }

  // Where steps are not repeated anyway, only a check of several reads shows intermittent faults.
  int ReadsOfCheck() const { return policy_.weighs && noise_.margin > 1 ? kReadsOfInquiry : 1; }

  bool BeginCheck(int least_reads) {
    if (anchors_.current() == nullptr) return false;
    check_.emplace(anchors_.current()->readings);
    reads_of_check_ = least_reads;
    just_checked_ = true;
    checks_ += ReadsOfCheck();
    return true;
  }

  bool RoomForChecks(uint64_t more) const {
    return (checks_ + more) * policy_.steps_for_check + policy_.confirms <= own_reconfigurations_;
  }

  bool BeginCheckBefore(const v1::Step& step) {
    if (just_checked_ || own_reconfiguration_ == step.reconfiguration()) return false;
    // An anchor that is about to be written over has its last chance.
    if (anchors_.Spoils(step) && (checks_ < 2 || RoomForChecks(2))) return BeginCheck(1);
    const uint64_t kept_for_end = step.has_crossbar() ? 3 : policy_.confirms ? 2 : 1;
    // The first comes early where runs are long enough for it, so that little is lost by it.
    const bool due = RoomForChecks(ReadsOfCheck() + kept_for_end) ||
                     (checks_ == 0 && !policy_.confirms && own_reconfigurations_ >= 3);
    return due && BeginCheck(ReadsOfCheck());
  }

  bool MayEnd(const Outcome& outcome) {
    if (outcome.contradicted && noise_.margin == 1) {
      model_.Distrust();
      if (!BeginCheck(kReadsOfInquiry)) Begin();
      return false;
    }
    // The control circuit may have been misread too.
    if (probe_.control_failed(1) && !std::exchange(end_checked_, true)) return !BeginCheck(3);
    if (end_checked_ || (outcome.readings_asked_again > 0 && !RoomForChecks(2))) return true;
    end_checked_ = BeginCheck(ReadsOfCheck());
    return !end_checked_;
  }

  // After each read of a check: is it over, or does it go on as an inquiry?
  void Review(const Ballot& again, Anchor& anchor) {
    if (again.reads() < reads_of_check_) return;
    if (again.reads() == 1) {
      std::vector<uint32_t> mismatches = anchor.Mismatches(again.Majority());
      std::erase_if(mismatches, [&](uint32_t slot) { return again.disputed().contains(slot); });
      const double expected =
          noise_.margin == 1 ? 0 : model_.ExpectedDisagreements(anchor.comparable());
      if (Exceeds(mismatches.size(), expected)) {
        reads_of_check_ = kReadsOfInquiry;
        return;
      }
      // A value that was voted on is no reading of its own.
      const double reads = ReadsNeeded().margin == 1 ? 2 : 1;
      model_.AddCompared(
          reads * (anchor.comparable() - std::min(again.disputed().size(), anchor.comparable())),
          mismatches.size());
    } else if (Inquire(again, anchor)) {
      // Reads that disagree among themselves explain what was seen.
      inquiring_ = again.disputed().empty() && noise_.margin == 1;
    } else {
      return;
    }
    check_.reset();
    if (inquiring_ && tester_fault_.empty() && anchors_.TakeEarly() && BeginCheck(1)) return;
    inquiring_ = false;
    changed_ = expected_changed_ = 0;
    anchors_.Checked();
    if (tester_fault_.empty()) Reconsider();
  }

  // On one chip, the old answer is no further from the new majority than a new answer is.
  bool Inquire(const Ballot& again, Anchor& anchor) {
    double dissent = 0;
    for (const auto& entry : again.disputed()) dissent += entry.second.dissent();
    const size_t changed = anchor.Changed(again);
    const double expected = 1.5 * dissent / again.reads();
    if (Exceeds(changed_ + changed, 0.4 + expected_changed_ + expected)) {
      reads_of_check_ = kReadsOfChange;
      if (again.reads() < kReadsOfChange) return false;
      tester_fault_ =
          absl::StrCat("the chip has changed during the run: ",
                       Counted(changed + static_cast<uint64_t>(changed_), "reading"),
                       " now differ steadily from what they were; was it swapped, or has "
                       "the probe lost contact?");
      return true;
    }
    changed_ += changed;
    expected_changed_ += expected;
    model_.Add(again);
    model_.AddCompared(anchor.comparable(), changed);
    if (!anchor.step.has_crossbar()) inquired_ = Poll{anchor.step, again, true};
    anchor.data = again.Majority();
    for (const auto& [slot, votes] : again.disputed()) {
      if (votes.lead() < 3) anchor.ignored.insert(slot);
    }
    return true;
  }

  Outcome Finish(Outcome outcome) {
    if (probe_.control_failed(1)) outcome = {.error = kDeadControl, .tester_at_fault = true};
    model_.AddCompared(outcome.readings_asked_again, 0);
    v1::TesterReport& report = *outcome.report.mutable_tester_report();
    report.set_misread_rate(model_.seen_rate());
    report.set_readings(model_.readings());
    report.set_intermittent(model_.intermittent());
    report.set_escape_bound(1);
    report.set_check_steps(check_steps_ + outcome.confirmed);
    if (outcome.tester_at_fault) return outcome;

    double bound = model_.EscapeBound(noise_.margin + outcome.confirmed);
    if (model_.intermittent()) bound += std::ldexp(BadPerGood(outcome), 1 - noise_.margin);
    report.set_escape_bound(std::min(bound, 1.0));
    report.set_flawless_unconfirmed(probe_.flawless() && !probe_.control_passed());
    if (outcome.report.test().writes() > 0) outcome.report.mutable_test()->set_writes(writes_);

    const std::string of_escapes =
        absl::StrFormat("; the bound on escapes is %.2g for each part", report.escape_bound());
    if (model_.intermittent()) {
      outcome.warnings.push_back("the chip has intermittent faults, so each reading was repeated" +
                                 of_escapes);
    } else if (model_.misreads() > 0) {
      outcome.warnings.push_back(
          absl::StrFormat("the tester misread %.2g of the readings that were checked%s",
                          model_.seen_rate(), of_escapes));
    }
    if (policy_.only_failure_blames_probe && outcome.error.empty()) return outcome;
    if (std::string warning = probe_.Warning(); !warning.empty())
      outcome.warnings.push_back(std::move(warning));
    return outcome;
  }

  // Any part that was not called good may be intermittent, and stands for others that hid.
  static double BadPerGood(const Outcome& outcome) {
    if (!outcome.defects) return 1;
    const DefectCounts counts = CountDefects(*outcome.defects);
    const auto good = static_cast<double>(counts.usable - counts.usable_by_share);
    return (PartCount(outcome.defects->fabric) - good + 3) / std::max(good, 1.0);
  }

  const v1::Fabric fabric_;
  const CheckPolicy policy_;
  const MakeCheckable make_;
  Notebook* notebook_ = nullptr;
  TesterModel model_;
  ProbeWatch probe_;
  Anchors anchors_;
  std::string tester_fault_;
  uint64_t writes_ = 0;

  // The strategy's present attempt.
  Noise noise_;
  std::unique_ptr<Checkable> attempt_;
  std::optional<std::variant<v1::Step, Outcome>> planned_;  // Waits for a check to end.
  std::optional<Poll> poll_;
  std::optional<Poll> ahead_;
  bool asked_ahead_ = false;
  bool ahead_is_due_ = false;

  std::optional<Ballot> check_;  // Of the current anchor.
  int reads_of_check_ = 0;
  uint64_t checks_ = 0;
  uint64_t check_steps_ = 0;
  bool just_checked_ = false;
  bool end_checked_ = false;
  // An inquiry may go over several anchors, and sums their changed readings.
  bool inquiring_ = false;
  double changed_ = 0;
  double expected_changed_ = 0;
  std::optional<Poll> inquired_;  // Its reads serve again if the new attempt takes that step.

  // "Own" reconfigurations are the strategy's, by its numbers.
  uint64_t reconfigurations_ = 0;
  uint64_t own_reconfigurations_ = 0;
  std::optional<uint64_t> own_reconfiguration_;
  std::optional<uint64_t> open_window_;  // The own reconfiguration that the last step was part of.
  bool opens_reconfiguration_ = false;   // Of the step that waits.
};

}  // namespace

std::unique_ptr<Strategy> MakeCheckedRun(v1::Fabric fabric, v1::Checks checks,
                                         const CheckPolicy& policy, MakeCheckable make) {
  return std::make_unique<CheckedRun>(std::move(fabric), std::move(checks), policy,
                                      std::move(make));
}

}  // namespace nanoate
