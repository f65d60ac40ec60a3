// A circuit in service, after Garcia and Orailoglu: blocks take turns to be tested, a failed test
// rolls the circuit back to its last safe checkpoint, and the block is diagnosed and repaired.
//
// The run goes through these stages, and after a repair back to the second:
//
//   kStarting    the tester gets the circuit
//   kReloading   it gets the setups that are new, and goes back to the safe checkpoint
//   kRunning     epochs, one for each step or many by a schedule
//   kRepairing   each failed test is perhaps applied again, and its block diagnosed and repaired
//   kEnded       the last outputs have been committed
//
// Invariant: no output is committed before its checkpoint is safe. A tester with a schedule reckons
// that by itself, and its report is refused unless the same reckoning here agrees.
#include "server/online/online_run.h"

#include <deque>
#include "absl/strings/str_format.h"
#include "model/base/text.h"
#include "server/online/checkpoints.h"
#include "server/online/descriptions.h"
#include "server/online/diagnosis.h"
#include "server/online/misread_guard.h"
#include "server/online/pacing.h"
#include "server/online/rotation.h"
#include "server/online/schedule_report.h"

namespace nanoate {
namespace {

constexpr uint32_t kMostFruitlessRollbacks = 1000;
constexpr uint64_t kStepsBetweenSnapshots = 512;
// Assumed until the run has seen better.
constexpr double kFirstFaultPeriod = 10'000;
// A schedule lasts for about so many cycles of one role, so that large circuits report often
// enough.
constexpr uint64_t kRoleCyclesOfSchedule = 20'000'000;
constexpr uint64_t kFewestEpochsOfSchedule = 2048;
constexpr uint64_t kMostEpochsOfSchedule = 65'536;

stored::v1::OnlineState StateOf(const std::string& snapshot) {
  stored::v1::OnlineState state;
  return state.ParseFromString(snapshot) && state.has_misreads() ? state
                                                                 : stored::v1::OnlineState();
}

class OnlineRun : public Strategy {
 public:
  OnlineRun(const v1::OnlineSpec& spec, const v1::Checks& checks, Roles roles, DefectMap defects,
            const std::string& snapshot)
      : spec_(spec),
        layout_(defects.fabric.pla()),
        roles_(std::move(roles)),
        roster_(roles_, std::move(defects), *VectorMethodNamed(spec.vectors()),
                static_cast<int>(spec.group_size())),
        state_(StateOf(snapshot)),
        guard_(checks, spec.tested_misread_rate(), *state_.mutable_misreads()) {
    if (state_.has_roster()) {
      Restore();
      return;
    }
    roster_.Begin();
    Rearrange();
    if (!error_.empty()) {
      stage_ = kEnded;
      return;
    }
    *counts().mutable_blocks() = DescribeBlocks(roles_, roster_);
  }

  std::variant<v1::Step, Outcome> Next() override {
    std::optional<v1::Step> step = NextRepairStep();
    if (!step && stage_ == kEnded) return Conclude();
    if (!step) step = NextOnlineStep();
    step->set_reconfiguration(state_.reconfiguration());
    ADD_TO(state_, reconfiguration, 1);
    return *std::move(step);
  }

  absl::Status Observe(const v1::Step& step, absl::string_view seen) override {
    const v1::OnlineStep& online = step.online();
    if (step.has_pla()) {
      ADD_TO(counts(), elapsed_cycles,
             seen.size() / layout_.output_bytes() + spec_.reprogram_cycles());
      alarms_.front().diagnosis->Observe(step, seen);
    } else if (seen[0] == 0) {
      StartAgain(spec_.scheduled() ? ScheduleReport::CommittedCycles(seen) : 0);
    } else if (stage_ == kRepairing) {
      TakeRetest(seen.substr(BytesBeforeAnswers()));
    } else if (stage_ == kRunning && spec_.scheduled()) {
      return TakeReport(online.schedule().epochs(), ScheduleReport(seen, latch_count()));
    } else if (stage_ == kRunning) {
      EndEpoch(JudgeEpoch(now_.phase, seen.substr(1)));
    }
    return absl::OkStatus();
  }

  std::optional<std::string> Snapshot() override {
    if (stage_ != kRunning || state_.reconfiguration() < snapshot_at_ + kStepsBetweenSnapshots)
      return std::nullopt;
    snapshot_at_ = state_.reconfiguration();
    stored::v1::OnlineState state = state_;
    *state.mutable_roster() = roster_.Save();
    state.set_cycle(now_.cycle);
    state.set_phase(now_.phase);
    state.mutable_counts()->set_safe_cycle(now_.safe);
    state.mutable_tentative_cycles()->Assign(now_.tentative.begin(), now_.tentative.end());
    return state.SerializeAsString();
  }

  Journal TakeJournal() override {
    Journal journal{std::exchange(events_, {})};
    if (std::exchange(defects_changed_, false)) journal.defects = &roster_.defects();
    *journal.report.mutable_online() = Counts();
    return journal;
  }

 private:
  enum Stage { kStarting, kReloading, kRunning, kRepairing, kEnded };

  // A test that has failed.
  struct Alarm {
    const Roster::Setup* setup;
    uint32_t cleared_epochs_ago;
    TestedProgram::Verdict verdict;
    bool retested = false;
    std::unique_ptr<BlockDiagnosis> diagnosis;
  };

  struct EpochVerdict {
    std::deque<Alarm> alarms;
    uint64_t misreads = 0;  // Wrong readings of the tests that passed.
  };

  void Restore() {
    roster_.Restore(state_.roster());
    state_.clear_roster();
    rotation_ = std::make_unique<Rotation>(roster_);
    const auto& tentative = state_.tentative_cycles();
    now_ = {state_.cycle(),
            counts().safe_cycle(),
            state_.phase(),
            {tentative.begin(), tentative.end()}};
    stage_ = kRunning;
    snapshot_at_ = state_.reconfiguration();
  }

  v1::OnlineOutcome& counts() { return *state_.mutable_counts(); }
  size_t latch_count() const { return roles_.start.latches_size(); }
  size_t BytesBeforeAnswers() const {
    return spec_.scheduled() ? ScheduleReport::BytesBeforeAnswers(latch_count()) : 1;
  }
  size_t BytesOfAnswers(uint64_t vectors) const {
    return vectors * guard_.voting().passes * layout_.output_bytes();
  }

  v1::OnlineOutcome Counts() const {
    v1::OnlineOutcome all = state_.counts();
    all.set_safe_cycle(now_.safe);
    all.set_group_size(roster_.group_size());
    all.set_groups(roster_.groups());
    all.set_passes(guard_.voting().passes);
    all.set_progress_ratio(static_cast<double>(now_.safe) /
                           std::max<uint64_t>(1, all.elapsed_cycles()));
    all.set_epoch_cycles(static_cast<double>(state_.epoch_cycles()) /
                         std::max<uint64_t>(1, all.epochs()));
    return all;
  }

  v1::RunEvent& Event(v1::RunEventKind kind) {
    v1::RunEvent& event = events_.emplace_back();
    event.set_kind(kind);
    event.set_epoch(counts().epochs());
    event.set_elapsed_cycles(counts().elapsed_cycles());
    event.set_cycle(now_.cycle);
    event.set_safe_cycle(now_.safe);
    return event;
  }

  // ---- Steps ----

  v1::Step EmptyStep() const {
    v1::Step step;
    step.set_observation_bytes(BytesBeforeAnswers());
    step.mutable_online()->set_safe_cycle(now_.safe);
    if (spec_.scheduled()) step.mutable_online()->mutable_schedule();
    return step;
  }

  v1::Step NextOnlineStep() {
    if (error_.empty() && now_.safe < spec_.cycles()) ReconsiderVoting(/*after_alarm=*/false);
    v1::Step whole = EmptyStep();
    v1::OnlineStep& step = *whole.mutable_online();
    if (stage_ == kStarting) {
      *step.mutable_start() = Start();
      if (error_.empty()) unsent_ = roster_.All();
      stage_ = kReloading;
    }
    if (!error_.empty() || now_.safe == spec_.cycles()) {
      step.set_restore_cycle(now_.safe);
      stage_ = kEnded;
      return whole;
    }
    for (size_t bytes = 0; !unsent_.empty() && bytes < kWindowBytes; unsent_.pop_back()) {
      bytes += (*step.add_setups() = DescribeSetup(roles_, layout_, *unsent_.back(),
                                                   guard_.voting().passes, spec_.scheduled()))
                   .ByteSizeLong();
    }
    if (!unsent_.empty()) return whole;
    if (std::exchange(stage_, kRunning) == kReloading) {
      step.set_restore_cycle(now_.safe);
      for (uint32_t role = 0; role < roles_.clusters.size(); ++role)
        step.add_load(roster_.Home(role).id);
      *step.mutable_route() = step.load();
    }
    least_cycles_ = LeastCycles();
    step.set_reprogram_cycles(spec_.reprogram_cycles());
    ADD_TO(
        whole, observation_bytes,
        BytesOfAnswers(spec_.scheduled() ? AddSchedule(*step.mutable_schedule()) : AddEpoch(step)));
    return whole;
  }

  v1::OnlineStart Start() const {
    v1::OnlineStart start = roles_.start;
    start.set_stimulus_seed(spec_.stimulus_seed());
    start.set_first_cycle(now_.safe);
    for (int i = 0; now_.safe > 0 && i < start.latches_size(); ++i)
      start.mutable_latches(i)->set_initial(GetBit(state_.reported_latches(), i));
    return start;
  }

  // Both return the vectors that the answer has room for.
  uint64_t AddEpoch(v1::OnlineStep& step) {
    rotation_->DescribeEpoch(now_.phase, step);
    step.set_cycles(EpochAt(now_).work);
    uint64_t vectors = 0;
    for (const Rotation::Test& test : rotation_->TestsAt(now_.phase))
      vectors += test.setup->tested->vectors.size();
    return vectors;
  }

  uint64_t AddSchedule(v1::OnlineSchedule& schedule) {
    const uint64_t length = std::max<uint64_t>(EpochAt(now_).length, 1);
    uint64_t epochs = std::clamp(kRoleCyclesOfSchedule / (length * (roles_.clusters.size() + 1)),
                                 kFewestEpochsOfSchedule, kMostEpochsOfSchedule);
    // The length of an epoch rests on the fault rate, which is reckoned anew once the run is twice
    // as old.
    if (spec_.reprogram_cycles() > 0)
      epochs =
          std::min<uint64_t>(epochs, 1 + (counts().elapsed_cycles() + kFirstFaultPeriod) / length);
    rotation_->DescribeGroups(schedule);
    schedule.set_first_phase(now_.phase);
    schedule.set_epochs(epochs);
    schedule.set_least_cycles(least_cycles_);
    schedule.set_end_cycle(spec_.cycles());
    schedule.mutable_tentative_cycles()->Assign(now_.tentative.begin(), now_.tentative.end());
    schedule.set_passes(guard_.voting().passes);
    schedule.set_failing_passes(guard_.voting().failing_passes);
    return rotation_->MostVectors();
  }

  // ---- Epochs ----

  uint32_t LeastCycles() {
    constexpr uint32_t kWithoutLogic = 1000;  // Such a circuit has nothing to test.
    if (roster_.groups() == 0) return kWithoutLogic;
    const double fault_period =
        (counts().elapsed_cycles() + kFirstFaultPeriod) / (counts().rollbacks() + 1);
    return BestEpochCycles(spec_.reprogram_cycles(), fault_period, roster_.group_size());
  }

  struct Epoch {
    uint64_t work;    // Cycles of the circuit.
    uint64_t length;  // Without reprogramming. A vector takes a cycle.
    uint64_t readings;
  };

  Epoch EpochAt(const Checkpoints& at) {
    const Rotation::Size size = rotation_->SizeAt(at.phase);
    const uint64_t passes = guard_.voting().passes;
    const uint64_t work = std::min(std::max<uint64_t>(size.longest * passes, least_cycles_),
                                   spec_.cycles() - at.cycle);
    return {work, std::max(work, size.longest * passes), size.readings * passes};
  }

  void Charge(uint64_t epochs, uint64_t length) {
    ADD_TO(counts(), epochs, epochs);
    ADD_TO(state_, epoch_cycles, length);
    ADD_TO(counts(), elapsed_cycles, length + epochs * spec_.reprogram_cycles());
  }

  EpochVerdict JudgeEpoch(uint64_t phase, absl::string_view answers) const {
    EpochVerdict epoch;
    for (const auto& [setup, cleared_epochs_ago] : rotation_->TestsAt(phase)) {
      TestedProgram::Verdict verdict =
          setup->tested->Judge(answers, layout_.outputs, guard_.voting());
      answers.remove_prefix(BytesOfAnswers(setup->tested->vectors.size()));
      if (verdict.passed) {
        epoch.misreads += verdict.wrong_readings;
      } else {
        epoch.alarms.push_back({setup, cleared_epochs_ago, std::move(verdict)});
      }
    }
    return epoch;
  }

  // Follows the tester through its epochs on a copy, so that a report which does not fit changes
  // nothing.
  absl::Status TakeReport(uint64_t allotted, const ScheduleReport& report) {
    if (report.epochs == 0 || report.epochs > allotted)
      return Invalid("the report has ", report.epochs, " epochs, and the schedule had from 1 to ",
                     allotted);
    Checkpoints before_last = now_;
    Epoch sum{};
    for (uint64_t i = 1; i < report.epochs; ++i) {
      const Epoch epoch = EpochAt(before_last);
      sum = {0, sum.length + epoch.length, sum.readings + epoch.readings};
      before_last.Pass(epoch.work, rotation_->safe_after());
    }
    EpochVerdict last = JudgeEpoch(before_last.phase, report.answers);
    Checkpoints end = before_last;
    end.Pass(EpochAt(before_last).work, rotation_->safe_after());
    const uint64_t safe = last.alarms.empty() ? end.safe : before_last.safe;
    if (report.cycle != end.cycle || report.safe_cycle != safe ||
        before_last.safe == spec_.cycles() ||
        report.wrong_readings > sum.readings + EpochAt(before_last).readings) {
      return Invalid("the report does not fit the schedule: after ",
                     Counted(report.epochs, "epoch"), " of which the last has ",
                     last.alarms.empty() ? "passed" : "failed", ", the cycle is ", end.cycle,
                     " and the safe checkpoint ", safe, ", not ", report.cycle, " and ",
                     report.safe_cycle);
    }
    if (before_last.safe > now_.safe) state_.set_fruitless_rollbacks(0);
    now_ = std::move(before_last);
    Charge(report.epochs - 1, sum.length);
    guard_.Count(sum.readings, report.wrong_readings);
    if (last.alarms.empty()) last.misreads = 0;  // The report has counted them.
    state_.set_reported_cycle(report.safe_cycle);
    state_.set_reported_latches(std::string(report.safe_latches));
    EndEpoch(std::move(last));
    return absl::OkStatus();
  }

  void EndEpoch(EpochVerdict verdict) {
    const Epoch epoch = EpochAt(now_);
    const uint64_t was_safe = now_.safe;
    uint64_t cleared = UINT64_MAX;  // Up to here, the blocks that have failed had not.
    for (const Alarm& alarm : verdict.alarms) {
      if (alarm.cleared_epochs_ago > 0)
        cleared = std::min(cleared, now_.EpochsAgo(alarm.cleared_epochs_ago));
    }
    now_.Pass(epoch.work, rotation_->safe_after());
    now_.safe = spec_.without_rollback() && !verdict.alarms.empty() ? now_.cycle
                                                                    : std::min(now_.safe, cleared);
    if (now_.safe > was_safe) state_.set_fruitless_rollbacks(0);
    Charge(1, epoch.length);
    guard_.Count(epoch.readings, verdict.misreads);
    Event(v1::RUN_EVENT_KIND_EPOCH);
    if (verdict.alarms.empty()) return;

    if (!spec_.without_rollback()) {
      ADD_TO(counts(), rollbacks, 1);
      Event(v1::RUN_EVENT_KIND_ROLLBACK);
    }
    now_.RollBackTo(now_.safe);
    alarms_ = std::move(verdict.alarms);
    stage_ = kRepairing;
    ADD_TO(state_, fruitless_rollbacks, 1);
    if (state_.fruitless_rollbacks() > kMostFruitlessRollbacks)
      error_ = "faults come faster than checkpoints become safe";
  }

  // Other passes mean other setups, and so a reload.
  void ReconsiderVoting(bool after_alarm) {
    const absl::StatusOr<bool> changed =
        guard_.Reconsider(rotation_->SizeAt(1).readings, after_alarm);
    if (!changed.ok()) error_ = std::string(changed.status().message());
    if (!changed.value_or(false) || stage_ == kStarting) return;
    now_.RollBackTo(now_.safe);
    unsent_ = roster_.All();
    stage_ = kReloading;
  }

  // The tester has lost its state, and has the outputs of so many cycles.
  void StartAgain(uint64_t committed_cycles) {
    if (committed_cycles < state_.reported_cycle()) state_.set_reported_cycle(0);
    now_.RollBackTo(state_.reported_cycle());
    for (Alarm& alarm : alarms_) alarm.retested = true;  // Its block no longer has its program.
    stage_ = kStarting;
    if (++starts_ <= kMostFruitlessRollbacks) return;
    error_ = "the tester keeps losing its state";
    stage_ = kEnded;
  }

  // ---- Repairs ----

  std::optional<v1::Step> NextRepairStep() {
    while (!alarms_.empty()) {
      Alarm& alarm = alarms_.front();
      if (!std::exchange(alarm.retested, true) && guard_.TakeRetest()) return Retest(*alarm.setup);
      if (alarm.diagnosis == nullptr) {
        alarm.diagnosis = std::make_unique<BlockDiagnosis>(roster_.defects(), alarm.setup->block,
                                                           *alarm.setup->tested, alarm.verdict.seen,
                                                           ScanIsWorthIt(), guard_.voting().passes);
      }
      auto next = alarm.diagnosis->Next();
      if (auto* step = std::get_if<v1::Step>(&next)) return std::move(*step);
      Repair(alarm.diagnosis->block(), std::get<BlockDiagnosis::Finding>(next));
    }
    return std::nullopt;
  }

  v1::Step Retest(const Roster::Setup& setup) const {
    v1::Step step = EmptyStep();
    step.mutable_online()->add_test(setup.id);
    ADD_TO(step, observation_bytes, BytesOfAnswers(setup.tested->vectors.size()));
    return step;
  }

  void TakeRetest(absl::string_view answers) {
    const Alarm& alarm = alarms_.front();
    const TestedProgram& tested = *alarm.setup->tested;
    ADD_TO(counts(), elapsed_cycles, tested.vectors.size() * guard_.voting().passes);
    if (!tested.Judge(answers, layout_.outputs, guard_.voting()).passed) return;
    guard_.Count(0, alarm.verdict.wrong_readings);
    guard_.NoteUnexplainedAlarm();
    ADD_TO(counts(), false_alarms, 1);
    CloseAlarm();
  }

  void Repair(uint32_t block, const BlockDiagnosis::Finding& finding) {
    guard_.Count(finding.readings, finding.misreads);
    if (finding.transient) guard_.NoteUnexplainedAlarm();
    defects_changed_ |= !finding.transient;
    const v1::Repair own =
        finding.transient ? v1::REPAIR_RETRY
                          : roster_.Damage(block, finding.codes, finding.inputs, finding.outputs);
    const v1::Repair strongest = std::max(own, CloseAlarm());
    v1::RunEvent& event = Event(v1::RUN_EVENT_KIND_REPAIR);
    event.set_block(block);
    event.set_repair(strongest);
    ADD_TO(counts(), repairs, 1);
    counts().mutable_repairs_by_kind()->Resize(v1::Repair_ARRAYSIZE, 0);
    ++*counts().mutable_repairs_by_kind()->Mutable(strongest);
  }

  v1::Repair CloseAlarm() {
    alarms_.pop_front();
    if (!alarms_.empty()) return v1::REPAIR_UNSPECIFIED;
    if (stage_ == kRepairing) stage_ = kReloading;
    const v1::Repair measure = Rearrange();
    if (error_.empty() && stage_ == kReloading) ReconsiderVoting(/*after_alarm=*/true);
    return measure;
  }

  // Returns the strongest measure that it took.
  v1::Repair Rearrange() {
    const absl::StatusOr<v1::Repair> measure = roster_.Arrange();
    if (!measure.ok()) {
      error_ = std::string(measure.status().message());
      return v1::REPAIR_UNSPECIFIED;
    }
    if (spec_.adapt_group_size() && counts().rollbacks() > 0 &&
        *measure != v1::REPAIR_LARGER_GROUPS) {
      const double fault_period =
          static_cast<double>(counts().elapsed_cycles()) / counts().rollbacks();
      const double test_cycles = spec_.reprogram_cycles() == 0 ? Counts().epoch_cycles()
                                                               : counts().blocks().most_vectors();
      roster_.Resize(BestGroupSize(spec_.reprogram_cycles(), fault_period, test_cycles,
                                   static_cast<int>(spec_.group_size())));
    }
    unsent_ = roster_.Prepare();
    rotation_ = std::make_unique<Rotation>(roster_);
    return *measure;
  }

  // The circuit stands still during a scan. While spare blocks abound, a long one costs more than
  // the block is worth.
  bool ScanIsWorthIt() const {
    const uint64_t period =
        state_.epoch_cycles() / std::max<uint64_t>(state_.counts().rollbacks(), 1);
    const uint64_t cost =
        (BlockDiagnosis::ScanCycles(layout_) + 3 * layout_.products * spec_.reprogram_cycles()) *
        guard_.voting().passes;
    return !roster_.HasBlocksToSpare() || cost < kAcceptedLoss * period;
  }

  Outcome Conclude() {
    Outcome outcome;
    if (!error_.empty())
      outcome.error = absl::StrCat("stopped at the last safe checkpoint, cycle ",
                                   Grouped(now_.safe), ": ", error_);
    if (error_.empty() && std::cmp_greater(roster_.group_size(), spec_.group_size())) {
      outcome.warnings.push_back(
          absl::StrCat("for want of spare blocks, the groups grew to ", roster_.group_size()));
    }
    guard_.Conclude(outcome);
    return outcome;
  }

  const v1::OnlineSpec spec_;
  const PlaLayout layout_;
  const Roles roles_;
  Roster roster_;
  std::unique_ptr<Rotation> rotation_;
  stored::v1::OnlineState state_;
  MisreadGuard guard_;
  Checkpoints now_;
  Stage stage_ = kStarting;
  uint32_t least_cycles_ = 0;  // Of the step that waits.
  uint64_t snapshot_at_ = 0;
  uint32_t starts_ = 0;
  std::string error_;
  std::vector<const Roster::Setup*> unsent_;
  std::deque<Alarm> alarms_;
  std::vector<v1::RunEvent> events_;
  bool defects_changed_ = false;
};

}  // namespace

absl::Status CompleteOnlineSpec(v1::OnlineSpec& spec) {
  if (spec.vectors().empty()) spec.set_vectors("packed");
  RETURN_IF_ERROR(VectorMethodNamed(spec.vectors()).status());
  if (spec.reprogram_cycles() > 1'000'000)
    return Invalid("reprogramming takes at most 1,000,000 cycles");
  if (spec.group_size() == 0 && spec.reprogram_cycles() > 0) spec.set_adapt_group_size(true);
  if (spec.group_size() == 0) spec.set_group_size(6);
  if (spec.group_size() < 3 || spec.group_size() > 100'000) {
    return Invalid(
        "a group has two surrogates and at least one more block, so its size is from 3 to 100,000");
  }
  if (spec.cycles() == 0 || spec.cycles() > uint64_t{1} << 53)
    return Invalid("the cycles must be from 1 to 2^53");
  return absl::OkStatus();
}

std::unique_ptr<Strategy> MakeOnlineRun(const v1::OnlineSpec& spec, const v1::Checks& checks,
                                        Roles roles, DefectMap defects,
                                        const std::string& snapshot) {
  return std::make_unique<OnlineRun>(spec, checks, std::move(roles), std::move(defects), snapshot);
}

}  // namespace nanoate
