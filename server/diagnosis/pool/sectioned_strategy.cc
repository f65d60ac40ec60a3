// Tests a pool as sections that know nothing of each other. Each has a planner, which chooses its
// next tiling, and a proof, which takes the counts. One reconfiguration is a tiling of every active
// section.
//
// A section is planned until its planner has no more, then confirms what it calls good, and then
// ends.
//
// Invariant: only a section's proof makes a component good.

#include "server/diagnosis/pool/sectioned_strategy.h"

#include "absl/strings/str_join.h"
#include "model/base/limits.h"
#include "model/base/parallel.h"
#include "model/base/text.h"
#include "model/step_readings.h"
#include "server/diagnosis/pool/clean_proof.h"
#include "server/diagnosis/pool/confirmation.h"
#include "server/diagnosis/pool/counting_proof.h"
#include "server/diagnosis/pool/waves.h"
#include "server/notebook.h"

namespace nanoate {
namespace {

// Without the circuits whose count is undecided.
Tiling Decided(Tiling tiling, const std::set<size_t>& undecided) {
  if (undecided.empty()) return tiling;
  Tiling kept{.step = tiling.step};
  for (size_t c = 0; c < tiling.size(); ++c) {
    if (undecided.contains(c)) continue;
    kept.members.insert(kept.members.end(), tiling.circuit(c).begin(), tiling.circuit(c).end());
    kept.EndCircuit();
    kept.counts.push_back(tiling.counts[c]);
  }
  return kept;
}

class SectionedStrategy : public Checkable {
 public:
  SectionedStrategy(const v1::Fabric& fabric, const v1::TestSpec& spec, MakeSection* make,
                    const Noise& noise)
      : noise_(noise),
        pool_(fabric.pool()),
        options_(spec.pool()),
        // The published pass-or-fail method does not count, even where the circuits can.
        limit_(spec.strategy() == "tilings" ? 0 : static_cast<int>(pool_.count_limit())),
        zeros_only_(spec.strategy() != "adaptive"),
        make_(make),
        map_(fabric) {
    std::vector<WaveSchedule::Task> first;
    if (options_.has_waves()) {
      section_count_ = options_.waves().rows() * options_.waves().cols();
      first = schedule_.emplace(options_.waves()).Next({});
    } else {
      // At least k by k, as in the paper, and large enough to estimate a defect rate from.
      const uint64_t size = pool_.circuit_size();
      section_count_ =
          std::max<uint64_t>(1, pool_.components() / std::max<uint64_t>(size * size, 4096));
      for (uint32_t i = 0; i < section_count_; ++i) first.push_back({i});
    }
    BeginWave(first);
  }

  std::variant<v1::Step, Outcome> Next() override {
    if (cursor_ == Cursor()) Plan();
    if (!tester_fault_.empty()) return Outcome{.error = tester_fault_, .tester_at_fault = true};
    // A checked run begins again after a contradiction, so the other sections need not finish.
    if (active_.empty() || (noise_.margin == 1 && !contradicting_steps_.empty())) return Conclude();
    v1::Step step;
    step.set_reconfiguration(reconfiguration_);
    size_t members = 0;
    for (Cursor at = cursor_; at.section < active_.size() && members < kWindowBytes / 4;
         Advance(at)) {
      const Section& section = active_[at.section];
      v1::PoolCircuit& circuit = *step.mutable_pool()->add_circuits();
      circuit.mutable_components()->Reserve(static_cast<int>(pool_.circuit_size()));
      for (const uint32_t member : section.tiling.circuit(at.circuit))
        circuit.add_components(section.first + member);
      if (section.task.tester) circuit.set_tester_section(*section.task.tester);
      members += circuit.components_size() + 2;
    }
    step.set_observation_bytes(step.pool().circuits_size());
    return step;
  }

  absl::Status Weigh(const v1::Step& step, absl::string_view seen, const Doubts& doubts) override {
    RETURN_IF_ERROR(CheckAnswer(map_.fabric, step, seen));
    for (size_t c = 0; c < seen.size(); ++c) {
      if (!doubts.undecided.empty() && doubts.undecided[c] != 0)
        active_[cursor_.section].undecided.insert(cursor_.circuit);
      active_[cursor_.section].tiling.counts.push_back(
          std::min<int>(static_cast<uint8_t>(seen[c]), limit_ + 1));
      Advance(cursor_);
    }
    if (cursor_.section < active_.size()) return absl::OkStatus();
    cursor_ = {};
    ++reconfiguration_;
    times_.set_one_by_one(times_.one_by_one() + active_.size());
    times_.set_external(times_.external() + !active_[0].task.tester);
    return absl::OkStatus();
  }

  void UseNotebook(Notebook& notebook) override { notebook_ = &notebook; }

 private:
  struct Section {
    WaveSchedule::Task task;
    uint32_t first;
    std::unique_ptr<SectionPlanner> planner;
    std::unique_ptr<PoolProof> proof;
    Tiling tiling;
    std::set<uint64_t> contradicting_steps;
    size_t good = 0;
    size_t tilings = 0;  // Handed out.
    bool confirming = false;
    size_t confirmed = 0;        // Circuits.
    std::set<size_t> undecided;  // Circuits of the tiling.
    std::string failure;
  };
  struct Cursor {
    size_t section = 0;
    size_t circuit = 0;
    bool operator==(const Cursor&) const = default;
  };

  void Advance(Cursor& at) const {
    if (++at.circuit == active_[at.section].tiling.size()) at = {at.section + 1, 0};
  }

  void BeginWave(const std::vector<WaveSchedule::Task>& tasks) {
    const auto start = [&](uint64_t section) {
      return static_cast<uint32_t>(section * pool_.components() / section_count_);
    };
    for (const WaveSchedule::Task& task : tasks) {
      v1::Pool part = pool_;
      part.set_components(start(task.section + 1) - start(task.section));
      Section& section =
          active_.emplace_back(Section{task, start(task.section), make_(part, options_, noise_)});
      if (noise_.margin > 1) {
        section.proof = std::make_unique<CleanProof>(part.components(), noise_);
      } else {
        section.proof = std::make_unique<CountingProof>(part.components(), limit_);
      }
    }
    times_.set_waves(times_.waves() + !tasks.empty());
  }

  void Plan() {
    while (!active_.empty()) {
      ParallelFor(active_.size(), 1, [&](size_t i) { Plan(active_[i]); });
      for (const Section& section : active_) {
        if (!section.failure.empty()) tester_fault_ = section.failure;
        if (section.proof != nullptr) continue;
        confirmed_ += section.confirmed;
        if (section.good >= pool_.circuit_size()) fit_to_test_.push_back(section.task.section);
        if (!section.planner->warning.empty()) warnings_.insert(section.planner->warning);
        contradicting_steps_.insert(section.contradicting_steps.begin(),
                                    section.contradicting_steps.end());
      }
      std::erase_if(active_, [](const Section& section) { return section.proof == nullptr; });
      if (!active_.empty() || !schedule_) return;
      BeginWave(schedule_->Next(std::exchange(fit_to_test_, {})));
    }
  }

  void Plan(Section& section) {
    Tiling answered = Decided(std::move(section.tiling), std::exchange(section.undecided, {}));
    if (section.confirming) section.confirmed = answered.size();
    if (answered.size() > 0) section.proof->Add(std::move(answered));
    section.tiling = section.confirming ? Tiling() : NextTiling(section);
    section.tiling.step = reconfiguration_;
    if (section.tiling.size() == 0) End(section);
  }

  Tiling NextTiling(Section& section) const {
    const PoolProof& proof = *section.proof;
    if (noise_.margin > 0 && CountIsStuck(proof, pool_.circuit_size(), limit_)) {
      section.failure = absl::StrCat("every count is ", proof.tilings()[0].counts[0],
                                     ", which no pool gives; check the probe and its contact");
      return {};
    }
    section.planner->recall = [&](const std::function<std::string()>& work) {
      return notebook_ == nullptr
                 ? work()
                 : notebook_->Recall(absl::StrCat(section.first, " ", section.tilings), work);
    };
    Tiling tiling = section.planner->Next(proof);
    tiling.members.shrink_to_fit();  // The proof keeps it.
    if (section.planner->defeated_by_noise)
      section.failure = "the counts are too noisy to reach the escape rate";
    if (tiling.size() > 0) {
      if (section.tilings++ < options_.max_tilings()) return tiling;
      section.planner->warning =
          absl::StrCat("stopped at the budget of ", Counted(options_.max_tilings(), "tiling"));
    }
    section.confirming = true;
    return noise_.margin == 1 && !proof.contradicted() ? Confirmation(proof, pool_.circuit_size())
                                                       : Tiling();
  }

  void End(Section& section) {
    // The published methods trust only circuits without any defect.
    std::vector<bool> cleared;
    for (const Tiling& tiling : section.proof->tilings()) {
      for (size_t c = 0; zeros_only_ && c < tiling.size(); ++c) {
        for (const uint32_t member :
             tiling.counts[c] == 0 ? tiling.circuit(c) : absl::Span<const uint32_t>()) {
          cleared.resize(std::max<size_t>(cleared.size(), member + 1));
          cleared[member] = true;
        }
      }
    }
    PoolProof::Verdict verdict = std::exchange(section.proof, nullptr)->Conclude();
    cleared.resize(verdict.states.size(), !zeros_only_);
    for (size_t i = 0; i < cleared.size(); ++i) {
      if (!cleared[i]) continue;
      map_.Set(section.first + i, verdict.states[i]);
      section.good += verdict.states[i] == ComponentState::kGood;
    }
    section.contradicting_steps = std::move(verdict.contradicting_steps);
  }

  Outcome Conclude() {
    Outcome outcome{std::move(map_)};
    outcome.contradicted = !contradicting_steps_.empty();
    outcome.confirmed = confirmed_ > 0;
    outcome.readings_asked_again = confirmed_;
    outcome.warnings.assign(warnings_.begin(), warnings_.end());
    if (!contradicting_steps_.empty()) {
      outcome.warnings.push_back(absl::StrCat(
          "answers to the reconfigurations ", absl::StrJoin(contradicting_steps_, ", "),
          " contradict each other; the components concerned are unusable"));
    }
    times_.set_total(reconfiguration_);
    if (schedule_) *outcome.report.mutable_test()->mutable_waves() = times_;
    return outcome;
  }

  const Noise noise_;
  const v1::Pool pool_;
  const v1::PoolOptions options_;
  const int limit_;
  const bool zeros_only_;
  MakeSection* const make_;
  Notebook* notebook_ = nullptr;
  DefectMap map_;
  uint64_t section_count_ = 1;
  std::optional<WaveSchedule> schedule_;
  std::vector<Section> active_;
  std::vector<uint32_t> fit_to_test_;
  Cursor cursor_;  // The first circuit of the next window.
  uint64_t reconfiguration_ = 0;
  v1::WaveTimes times_;
  std::set<std::string> warnings_;
  uint64_t confirmed_ = 0;
  std::string tester_fault_;  // Of the tester.
  std::set<uint64_t> contradicting_steps_;
};

}  // namespace

absl::Status CompletePoolOptions(const v1::Pool& pool, const std::string& strategy,
                                 v1::PoolOptions& options) {
  const bool two_phase = strategy == "two-phase";
  if (!(options.yield() >= 0 && options.yield() <= 1))
    return Invalid("the yield must be from 0 to 1, such as 0.99");
  if (!(options.defect_rate() >= 0 && options.defect_rate() < 1))
    return Invalid("the defect rate must be from 0 to below 1");
  if (strategy == "adaptive" && options.defect_rate() != 0)
    return Invalid("the adaptive strategy estimates the defect rate itself");
  if (!two_phase && (options.assignment_rounds() != 0 || options.location_rounds() != 0)) {
    return Invalid("N1 and N2 are for the two-phase strategy only");
  }
  if (options.has_waves()) {
    const uint64_t sections = uint64_t{options.waves().rows()} * options.waves().cols();
    if (sections == 0 || sections > pool.components() / pool.circuit_size()) {
      return Invalid("waves need a layout of 1 to ",
                     Grouped(pool.components() / pool.circuit_size()),
                     " sections, so that each holds a test circuit");
    }
    if (options.waves().testers() == 0) options.mutable_waves()->set_testers(1);
  }
  if (options.yield() == 0) options.set_yield(0.99);
  if (two_phase && options.assignment_rounds() == 0) options.set_assignment_rounds(6);
  if (two_phase && options.location_rounds() == 0) options.set_location_rounds(4);
  const uint64_t most = std::min<uint64_t>(100'000, limits::kPoolMemberships / pool.components());
  if (options.max_tilings() > most)
    return Invalid("this pool can have at most ", Counted(most, "tiling"));
  if (options.max_tilings() == 0)
    options.set_max_tilings(two_phase ? most : std::min<uint64_t>(most, 1000));
  return absl::OkStatus();
}

std::unique_ptr<Checkable> MakeSectionedTest(const v1::Fabric& fabric, const v1::TestSpec& spec,
                                             MakeSection* make, const Noise& noise) {
  return std::make_unique<SectionedStrategy>(fabric, spec, make, noise);
}

}  // namespace nanoate
