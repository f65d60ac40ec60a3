// A block's work is *cleared* by a later test of that block, with the same program still in it. A
// checkpoint is safe once all work before it is cleared, in every group. For groups of N that takes
// the paper's N - 3 epochs, but at least one, since the surrogate has to be tested too.
#include "server/online/online_run.h"

#include <deque>

#include "model/base/text.h"
#include "server/online/diagnosis.h"
#include "server/online/roster.h"

namespace nanoate {
namespace {

constexpr uint32_t kMostFruitlessRollbacks = 1000;
constexpr uint64_t kStepsBetweenSnapshots = 512;
// The share of the time that scans may cost, and with `adapt_group_size` rollbacks.
constexpr double kAcceptedLoss = 0.05;

// Adds to a field of a message.
#define COUNT(message, field, amount) (message).set_##field((message).field() + (amount))

class OnlineRun : public Strategy {
 public:
  OnlineRun(const v1::OnlineSpec& spec, Roles roles, DefectMap defects, const std::string& snapshot)
      : spec_(spec),
        layout_(defects.fabric.pla()),
        roles_(std::move(roles)),
        roster_(roles_, std::move(defects), *VectorMethodNamed(spec.vectors()),
                static_cast<int>(spec.group_size())) {
    if (snapshot.empty()) {
      roster_.Begin();
      Rearrange();
      if (error_.empty()) DescribeBlocks();
      return;
    }
    state_.ParseFromString(snapshot);
    roster_.Restore(state_.roster());
    state_.clear_roster();
    started_ = true;
    reload_ = false;
    snapshot_at_ = state_.reconfiguration();
  }

  std::variant<v1::Step, Outcome> Next() override {
    std::optional<v1::Step> step = NextRepairStep();
    if (!step && (committed_ || (!error_.empty() && !started_))) return Conclude();
    if (!step) step = NextOnlineStep();
    step->set_reconfiguration(state_.reconfiguration());
    COUNT(state_, reconfiguration, 1);
    return *std::move(step);
  }

  absl::Status Observe(const v1::Step& step, absl::string_view seen) override {
    if (step.has_pla()) {
      COUNT(counts(), elapsed_cycles, seen.size() / layout_.output_bytes());
      diagnoses_.front()->Observe(step, seen);
    } else if (seen[0] == 0) {
      StartAgain();
    } else if (!under_test_.empty() || step.online().cycles() > 0) {
      EndEpoch(step.online().cycles(), seen.substr(1));
    }
    return absl::OkStatus();
  }

  std::optional<std::string> Snapshot() override {
    if (reload_ || committed_ || !diagnoses_.empty() ||
        state_.reconfiguration() < snapshot_at_ + kStepsBetweenSnapshots) {
      return std::nullopt;
    }
    snapshot_at_ = state_.reconfiguration();
    stored::v1::OnlineState state = state_;
    *state.mutable_roster() = roster_.Save();
    return state.SerializeAsString();
  }

  Journal TakeJournal() override {
    Journal journal{std::exchange(events_, {})};
    if (std::exchange(defects_changed_, false)) journal.defects = &roster_.defects();
    *journal.report.mutable_online() = Counts();
    return journal;
  }

 private:
  v1::OnlineOutcome& counts() { return *state_.mutable_counts(); }
  uint64_t safe_cycle() const { return state_.counts().safe_cycle(); }

  v1::OnlineOutcome Counts() const {
    v1::OnlineOutcome all = state_.counts();
    all.set_group_size(roster_.group_size());
    all.set_groups(roster_.groups());
    all.set_progress_ratio(static_cast<double>(all.safe_cycle()) /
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
    event.set_cycle(state_.cycle());
    event.set_safe_cycle(safe_cycle());
    return event;
  }

  void DescribeBlocks() {
    v1::OnlineBlocks& blocks = *counts().mutable_blocks();
    for (uint32_t role = 0; role < roles_.clusters.size(); ++role) {
      const Cluster& cluster = roles_.clusters[role];
      const TestedProgram& tested = *roster_.Home(role).tested;
      const v1::VectorCoverage coverage = MeasureCoverage(tested.pla, tested.vectors);
      std::set<uint32_t> signals;
      for (const Literal literal : cluster.literals) signals.insert(SignalOf(literal));
      COUNT(blocks, count, 1);
      COUNT(blocks, inputs, signals.size());
      COUNT(blocks, terms, cluster.terms.size());
      COUNT(blocks, outputs, cluster.functions.size());
      blocks.set_most_vectors(std::max(blocks.most_vectors(), coverage.vectors()));
      v1::VectorCoverage& sum = *blocks.mutable_coverage();
      COUNT(sum, vectors, coverage.vectors());
      COUNT(sum, faults, coverage.faults());
      COUNT(sum, detected, coverage.detected());
      COUNT(sum, harmless, coverage.harmless());
      COUNT(sum, inherent_ambiguities, coverage.inherent_ambiguities());
      COUNT(sum, compaction_ambiguities, coverage.compaction_ambiguities());
    }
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
      // A fault costs about N epochs: those rolled back, and the diagnosis.
      const double period = static_cast<double>(counts().elapsed_cycles()) / counts().rollbacks();
      roster_.Resize(static_cast<int>(std::clamp<double>(
          kAcceptedLoss * period / Counts().epoch_cycles(), 3, spec_.group_size())));
    }
    unsent_ = roster_.Prepare();
    return *measure;
  }

  // The tester has lost its state.
  void StartAgain() {
    state_.set_cycle(0);
    counts().set_safe_cycle(0);
    state_.clear_uncleared_since();
    started_ = committed_ = false;
    reload_ = true;
    under_test_.clear();
    if (++starts_ > kMostFruitlessRollbacks) error_ = "the tester keeps losing its state";
  }

  std::optional<v1::Step> NextRepairStep() {
    while (!diagnoses_.empty()) {
      auto next = diagnoses_.front()->Next();
      if (auto* step = std::get_if<v1::Step>(&next)) return std::move(*step);
      const auto& finding = std::get<BlockDiagnosis::Finding>(next);
      const uint32_t block = diagnoses_.front()->block();
      v1::RunEvent& event = Event(v1::RUN_EVENT_KIND_REPAIR);
      event.set_block(block);
      event.set_repair(finding.transient ? v1::REPAIR_RETRY
                                         : roster_.Damage(block, finding.states, finding.inputs,
                                                          finding.outputs));
      defects_changed_ |= !finding.transient;
      diagnoses_.pop_front();
      if (diagnoses_.empty()) event.set_repair(std::max(event.repair(), Rearrange()));
      COUNT(counts(), repairs, 1);
      counts().mutable_repairs_by_kind()->Resize(v1::Repair_ARRAYSIZE, 0);
      ++*counts().mutable_repairs_by_kind()->Mutable(event.repair());
    }
    return std::nullopt;
  }

  v1::Step NextOnlineStep() {
    v1::Step whole;
    v1::OnlineStep& step = *whole.mutable_online();
    whole.set_observation_bytes(1);
    step.set_safe_cycle(safe_cycle());
    under_test_.clear();
    if (!std::exchange(started_, true)) {
      *step.mutable_start() = roles_.start;
      step.mutable_start()->set_stimulus_seed(spec_.stimulus_seed());
      unsent_ = roster_.All();
    }
    if (!error_.empty() || safe_cycle() == spec_.cycles()) {
      step.set_restore_cycle(safe_cycle());
      committed_ = true;
      return whole;
    }
    for (size_t bytes = 0; !unsent_.empty() && bytes < kWindowBytes; unsent_.pop_back()) {
      bytes += (*step.add_setups() = Describe(*unsent_.back())).ByteSizeLong();
    }
    if (!unsent_.empty()) return whole;

    if (std::exchange(reload_, false)) {
      step.set_restore_cycle(state_.cycle());
      state_.set_phase(0);
      for (uint32_t role = 0; role < roles_.clusters.size(); ++role)
        step.add_load(roster_.Home(role).id);
      *step.mutable_route() = step.load();
    }
    for (size_t group = 0; group < roster_.groups(); ++group) {
      const Roster::Shift shift = roster_.ShiftOf(group, state_.phase());
      if (state_.phase() > 0) {
        const Roster::Shift last = roster_.ShiftOf(group, state_.phase() - 1);
        step.add_route(last.resting->id);
        under_test_.push_back(last.surrogate);
      }
      step.add_load(shift.surrogate->id);
      step.add_route(shift.surrogate->id);
      under_test_.push_back(shift.resting);
    }
    for (const Roster::Setup* setup : under_test_) {
      step.add_test(setup->id);
      whole.set_observation_bytes(whole.observation_bytes() +
                                  setup->tested->vectors.size() * layout_.output_bytes());
    }
    step.set_cycles(std::min<uint64_t>(EpochLength(), spec_.cycles() - state_.cycle()));
    return whole;
  }

  // The circuit stands still during a scan. While spare blocks abound, a long one costs more than
  // the block is worth.
  bool ScanIsWorthIt() const {
    const uint64_t period = state_.epoch_cycles() / (state_.counts().rollbacks() + 1);
    return !roster_.HasBlocksToSpare() ||
           BlockDiagnosis::ScanCycles(layout_) < kAcceptedLoss * period;
  }

  // A vector takes a cycle. A circuit without any logic has nothing to test.
  uint64_t EpochLength() const {
    uint64_t longest = under_test_.empty() ? 1000 : 1;
    for (const Roster::Setup* setup : under_test_)
      longest = std::max<uint64_t>(longest, setup->tested->vectors.size());
    return longest;
  }

  v1::BlockSetup Describe(const Roster::Setup& setup) const {
    v1::BlockSetup described;
    described.set_id(setup.id);
    described.set_role(setup.role);
    v1::PlaBlockConfiguration& block = *described.mutable_configuration();
    block.set_block(setup.block);
    *block.mutable_program() = setup.tested->program.Pack(layout_);
    for (const int label : setup.tested->inputs) {
      *block.add_inputs() = roles_.Deliver(LiteralOnLine(roles_.clusters[setup.role], label));
    }
    described.mutable_outputs()->Add(setup.assignment.outputs.begin(),
                                     setup.assignment.outputs.end());
    for (const LineSet& vector : setup.tested->vectors)
      vector.Pack(layout_.inputs, *described.mutable_patterns());
    return described;
  }

  void EndEpoch(uint32_t cycles, absl::string_view seen) {
    auto& uncleared = *state_.mutable_uncleared_since();
    for (size_t group = 0; group < roster_.groups() && cycles > 0; ++group) {
      const Roster::Shift shift = roster_.ShiftOf(group, state_.phase());
      for (uint32_t role = roster_.FirstRole(group); role < roster_.FirstRole(group + 1); ++role) {
        uncleared.insert(
            {(role == shift.resting->role ? *shift.surrogate : roster_.Home(role)).block,
             state_.cycle()});
      }
    }
    for (const Roster::Setup* setup : under_test_) {
      const absl::string_view own =
          seen.substr(0, setup->tested->vectors.size() * layout_.output_bytes());
      seen.remove_prefix(own.size());
      if (setup->tested->Passes(own, layout_.outputs)) {
        uncleared.erase(setup->block);
      } else {
        diagnoses_.push_back(std::make_unique<BlockDiagnosis>(
            roster_.defects(), setup->block, *setup->tested, own, ScanIsWorthIt()));
      }
    }
    const uint64_t length = under_test_.empty() ? cycles : EpochLength();
    COUNT(state_, cycle, cycles);
    COUNT(state_, phase, 1);
    COUNT(state_, epoch_cycles, length);
    COUNT(counts(), epochs, 1);
    COUNT(counts(), elapsed_cycles, length);
    uint64_t safe = state_.cycle();
    for (const auto& entry : uncleared) safe = std::min(safe, entry.second);
    if (spec_.without_rollback() && !diagnoses_.empty()) safe = state_.cycle();
    if (safe > safe_cycle()) state_.set_fruitless_rollbacks(0);
    counts().set_safe_cycle(safe);
    Event(v1::RUN_EVENT_KIND_EPOCH);
    if (diagnoses_.empty()) return;

    if (!spec_.without_rollback()) {
      COUNT(counts(), rollbacks, 1);
      Event(v1::RUN_EVENT_KIND_ROLLBACK);
    }
    state_.set_cycle(safe);
    uncleared.clear();
    reload_ = true;
    COUNT(state_, fruitless_rollbacks, 1);
    if (state_.fruitless_rollbacks() > kMostFruitlessRollbacks)
      error_ = "faults come faster than checkpoints become safe";
  }

  Outcome Conclude() {
    Outcome outcome;
    if (!error_.empty())
      outcome.error = absl::StrCat("stopped at the last safe checkpoint, cycle ",
                                   Grouped(safe_cycle()), ": ", error_);
    if (error_.empty() && std::cmp_greater(roster_.group_size(), spec_.group_size())) {
      outcome.warnings.push_back(
          absl::StrCat("for want of spare blocks, the groups grew to ", roster_.group_size()));
    }
    return outcome;
  }

  const v1::OnlineSpec spec_;
  const PlaLayout layout_;
  const Roles roles_;
  Roster roster_;
  stored::v1::OnlineState state_;
  uint64_t snapshot_at_ = 0;

  bool started_ = false;    // The tester has had the start.
  bool reload_ = true;      // The next epoch begins with a rollback.
  bool committed_ = false;  // The last step is out.
  uint32_t starts_ = 0;
  std::string error_;
  std::vector<const Roster::Setup*> unsent_;
  std::vector<const Roster::Setup*> under_test_;
  std::deque<std::unique_ptr<BlockDiagnosis>> diagnoses_;

  std::vector<v1::RunEvent> events_;
  bool defects_changed_ = false;
};

}  // namespace

absl::Status CompleteOnlineSpec(v1::OnlineSpec& spec) {
  if (spec.vectors().empty()) spec.set_vectors("packed");
  RETURN_IF_ERROR(VectorMethodNamed(spec.vectors()).status());
  if (spec.group_size() == 0) spec.set_group_size(6);
  if (spec.group_size() < 3 || spec.group_size() > 100'000) {
    return Invalid(
        "a group has two surrogates and at least one more block, so its size is from 3 to 100,000");
  }
  if (spec.cycles() == 0 || spec.cycles() > uint64_t{1} << 53)
    return Invalid("the cycles must be from 1 to 2^53");
  return absl::OkStatus();
}

std::unique_ptr<Strategy> MakeOnlineRun(const v1::OnlineSpec& spec, Roles roles, DefectMap defects,
                                        const std::string& snapshot) {
  return std::make_unique<OnlineRun>(spec, std::move(roles), std::move(defects), snapshot);
}

}  // namespace nanoate
