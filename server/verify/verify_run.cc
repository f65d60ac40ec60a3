// Tries a mapping on its chip. With repair it goes round: a trial fails, the chip is tested again
// or the suspects are given up, the circuit is mapped anew, and that is tried.
//
// Invariant: only a mapping that has passed a whole trial is stored.

#include "server/verify/verify_run.h"

#include "model/fabric_kind.h"
#include "model/mesh/switch_proof.h"
#include "server/checks/checked_run.h"
#include "server/diagnosis/strategies.h"
#include "server/verify/trial.h"

namespace nanoate {
namespace {

constexpr uint32_t kMostRepairs = 20;

struct VerifiedKind {
  MakeTrial* make_trial;
  bool tests_again;  // Else a trial has read every part that it blames.
};

VerifiedKind VerifiedKindOf(const v1::Fabric& fabric) {
  switch (fabric.kind_case()) {
    case v1::Fabric::kPla:
      return {MakePlaTrial, true};
    case v1::Fabric::kMesh:
      return {MakeMeshTrial, true};
    case v1::Fabric::kCrossbar:
      return {MakeCrossbarTrial, false};
    case v1::Fabric::kPool:
    case v1::Fabric::KIND_NOT_SET:
      break;
  }
  ThrowUnknownKind(fabric);
}

class VerifyRun : public Checkable {
 public:
  VerifyRun(std::shared_ptr<const VerifyPlan> plan, const Noise& noise)
      : plan_(std::move(plan)),
        noise_(noise),
        kind_(VerifiedKindOf(fabric())),
        mapped_(plan_->mapped),
        cells_(plan_->cells) {}

  std::variant<v1::Step, Outcome> Next() override {
    while (!ended_) {
      absl::StatusOr<std::optional<v1::Step>> step =
          test_ != nullptr ? NextOfTest() : NextOfTrial();
      if (!step.ok()) return Outcome{.error = std::string(step.status().message())};
      if (std::optional<v1::Step>& due = *step) {
        due->set_reconfiguration(before_phase_ + due->reconfiguration());
        reconfigurations_ = due->reconfiguration() + 1;
        return *std::move(due);
      }
      before_phase_ = reconfigurations_;
    }
    return std::move(outcome_);
  }

  absl::Status Weigh(const v1::Step& step, absl::string_view seen, const Doubts& doubts) override {
    if (test_ != nullptr) return test_->Weigh(step, seen, doubts);
    trial_->Weigh(seen, doubts);
    return absl::OkStatus();
  }

 private:
  const v1::Fabric& fabric() const { return plan_->mapped.second.fabric(); }

  // These two return nothing at the end of their phase, having set up what follows.
  absl::StatusOr<std::optional<v1::Step>> NextOfTrial() {
    if (trial_ == nullptr) {
      const TrialSetting setting{.configuration = mapped_.second,
                                 .logic = plan_->logic,
                                 .defects = remapped_on_ ? *remapped_on_ : plan_->mapped_on,
                                 .noise = noise_,
                                 .locate = plan_->map_again != nullptr,
                                 .number = repairs_,
                                 .through_interconnect = plan_->through_interconnect,
                                 .cells = cells_.get(),
                                 .writing = plan_->writing};
      ASSIGN_OR_RETURN(trial_, kind_.make_trial(setting));
    }
    ASSIGN_OR_RETURN(auto next, trial_->Next());
    if (auto* step = std::get_if<v1::Step>(&next)) return std::move(*step);
    trial_ = nullptr;
    verdict_ = std::get<TrialVerdict>(std::move(next));

    if (noise_.margin == 1) {
      const std::string before = std::exchange(seen_once_, "");
      outcome_.contradicted = verdict_.unsteady || (!before.empty() && before != verdict_.failure);
      ended_ = outcome_.contradicted;
      if (verdict_.seen_once && before.empty()) seen_once_ = verdict_.failure;
      if (ended_ || !seen_once_.empty()) return std::nullopt;
    }
    if (verdict_.failure.empty() || plan_->map_again == nullptr) {
      End(verdict_.sign_of_bench.empty() ? "" : "; " + verdict_.sign_of_bench);
    } else if (!verdict_.sign_of_bench.empty()) {
      BlameBench();
    } else if (!kind_.tests_again && verdict_.suspects.empty()) {
      End("; no good cell has failed outright, so a repair cannot help");
    } else if (repairs_ == kMostRepairs) {
      End(absl::StrCat("; ", kMostRepairs, " repairs have not helped"));
    } else if (kind_.tests_again && !repaired_) {
      test_ = MakeDefaultTest(fabric(), {}, noise_);
    } else {
      RETURN_IF_ERROR(Repair(repaired_ ? *repaired_ : DefectMap::Flawless(fabric()), true));
    }
    return std::nullopt;
  }

  absl::StatusOr<std::optional<v1::Step>> NextOfTest() {
    auto next = test_->Next();
    if (auto* step = std::get_if<v1::Step>(&next)) return std::move(*step);
    test_ = nullptr;
    auto& tested = std::get<Outcome>(next);
    ended_ = outcome_.contradicted = tested.contradicted && noise_.margin == 1;
    if (ended_) return std::nullopt;
    outcome_.warnings = std::move(tested.warnings);
    DefectMap found = std::move(tested.defects).value();
    const bool nothing_new =
        found.codes() == plan_->mapped_on.codes() && found.unproven == plan_->mapped_on.unproven;
    RETURN_IF_ERROR(Repair(std::move(found), nothing_new));
    return std::nullopt;
  }

  absl::Status Repair(DefectMap defects, bool give_suspects_up) {
    for (const auto& [site, state] : verdict_.suspects) {
      if (give_suspects_up) defects.mutable_codes()[site] = state;
    }
    DropStaleEntries(defects);
    absl::StatusOr<Remapped> again = plan_->map_again(repaired_.emplace(std::move(defects)));
    if (absl::IsResourceExhausted(again.status())) {
      End(absl::StrCat("; around that, ", again.status().message()));
      return absl::OkStatus();
    }
    RETURN_IF_ERROR(again.status());
    mapped_ = std::move(again->mapped);
    remapped_on_ = std::move(again->mapped_on);
    cells_ = std::move(again->cells);
    ++repairs_;
    return absl::OkStatus();
  }

  // Nothing is stored, not even what earlier trials of this run have found with the same bench.
  void BlameBench() {
    ended_ = true;
    outcome_.tester_at_fault = true;
    outcome_.error = absl::StrCat(verdict_.sign_of_bench,
                                  "; no cell was marked bad. Check how the bench writes, or test "
                                  "the chip again if it has really changed so much");
  }

  void End(const std::string& of_repair) {
    ended_ = true;
    v1::VerifyOutcome& report = *outcome_.report.mutable_verify();
    report.set_verified(verdict_.failure.empty());
    report.set_vectors(verdict_.vectors);
    report.set_coverage(verdict_.coverage);
    report.set_repairs(repairs_);
    report.set_interconnect_checked(verdict_.interconnect_checked);
    if (verdict_.read_back) *report.mutable_read_back() = *verdict_.read_back;
    outcome_.warnings.insert(outcome_.warnings.end(), verdict_.warnings.begin(),
                             verdict_.warnings.end());
    outcome_.defects = std::move(repaired_);
    if (!report.verified()) {
      outcome_.error = absl::StrCat("the chip does not work: ", verdict_.failure, of_repair);
    } else if (repairs_ > 0) {
      outcome_.mapping = std::move(mapped_);
    }
  }

  const std::shared_ptr<const VerifyPlan> plan_;
  const Noise noise_;
  const VerifiedKind kind_;
  Mapped mapped_;
  std::shared_ptr<const CellModel> cells_;  // That mapped_ was placed by.
  std::optional<DefectMap> repaired_;       // What this run has found.
  std::optional<DefectMap> remapped_on_;    // That, merged with the chip's other evidence.
  uint32_t repairs_ = 0;

  std::unique_ptr<Trial> trial_;
  std::unique_ptr<Checkable> test_;
  TrialVerdict verdict_;   // Of the last trial.
  std::string seen_once_;  // A failure that the present trial is to show again.
  uint64_t before_phase_ = 0;
  uint64_t reconfigurations_ = 0;
  bool ended_ = false;
  Outcome outcome_;
};

}  // namespace

bool RepairTestsAgain(const v1::Fabric& fabric) { return VerifiedKindOf(fabric).tests_again; }

absl::Status CheckVerifiable(const VerifyPlan& plan) {
  const v1::Configuration& configuration = plan.mapped.second;
  return VerifiedKindOf(configuration.fabric())
      .make_trial({.configuration = configuration,
                   .logic = plan.logic,
                   .defects = plan.mapped_on,
                   .cells = plan.cells.get(),
                   .writing = plan.writing})
      .status();
}

std::unique_ptr<Strategy> MakeVerifyRun(VerifyPlan plan, const v1::Checks& checks) {
  const auto shared = std::make_shared<const VerifyPlan>(std::move(plan));
  return MakeCheckedRun(
      shared->mapped.second.fabric(), checks,
      {.doubtful_share = 0, .only_failure_blames_probe = true},
      [shared](const Noise& noise) { return std::make_unique<VerifyRun>(shared, noise); });
}

}  // namespace nanoate
