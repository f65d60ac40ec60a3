#include "server/diagnosis/pool/pool_test.h"

#include "absl/strings/str_join.h"
#include "model/base/limits.h"
#include "model/base/parallel.h"
#include "model/base/text.h"
#include "server/diagnosis/pool/waves.h"

namespace nanoate {
namespace {

class PoolTest : public Strategy {
 public:
  PoolTest(const v1::Fabric& fabric, const v1::TestSpec& spec, MakeSection* make)
      : pool_(fabric.pool()),
        options_(spec.pool()),
        // The published pass-or-fail method does not count, even where the circuits can.
        limit_(spec.strategy() == "tilings" ? 0 : static_cast<int>(pool_.count_limit())),
        zeros_only_(spec.strategy() != "adaptive"),
        make_(make),
        map_(fabric, kUnusableComponent) {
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
    if (active_.empty()) return Conclude();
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

  absl::Status Observe(const v1::Step& step, absl::string_view seen) override {
    for (int c = 0; c < step.pool().circuits_size(); ++c) {
      const int most =
          std::min<int>(pool_.count_limit() + 1, step.pool().circuits(c).components_size());
      if (static_cast<uint8_t>(seen[c]) <= most) continue;
      return Invalid("circuit ", c, " has the count ", static_cast<uint8_t>(seen[c]),
                     ", but can have at most ", most);
    }
    for (const char count : seen) {
      active_[cursor_.section].tiling.counts.push_back(
          std::min<int>(static_cast<uint8_t>(count), limit_ + 1));
      Advance(cursor_);
    }
    if (cursor_.section < active_.size()) return absl::OkStatus();
    cursor_ = {};
    ++reconfiguration_;
    times_.set_one_by_one(times_.one_by_one() + active_.size());
    times_.set_external(times_.external() + !active_[0].task.tester);
    return absl::OkStatus();
  }

 private:
  struct Section {
    WaveSchedule::Task task;
    uint32_t first;
    std::unique_ptr<SectionPlanner> planner;
    std::unique_ptr<CountingProof> proof;
    Tiling tiling;
    std::set<uint64_t> contradicting_steps;
    size_t good = 0;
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
      active_.push_back({task, start(task.section), make_(part, options_),
                         std::make_unique<CountingProof>(part.components(), limit_)});
    }
    times_.set_waves(times_.waves() + !tasks.empty());
  }

  void Plan() {
    while (!active_.empty()) {
      ParallelFor(active_.size(), 1, [&](size_t i) { Plan(active_[i]); });
      for (const Section& section : active_) {
        if (section.proof != nullptr) continue;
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
    if (section.tiling.size() > 0) section.proof->Add(std::move(section.tiling));
    section.tiling = section.planner->Next(*section.proof);
    section.tiling.step = reconfiguration_;
    if (section.tiling.size() > 0) {
      if (section.proof->tilings().size() < options_.max_tilings()) return;
      section.planner->warning =
          absl::StrCat("stopped at the budget of ", Counted(options_.max_tilings(), "tiling"));
    }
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
    CountingProof::Verdict verdict = std::move(*std::exchange(section.proof, nullptr)).Conclude();
    cleared.resize(verdict.good.size(), !zeros_only_);
    for (size_t i = 0; i < cleared.size(); ++i) {
      if (!cleared[i] || !verdict.good[i]) continue;
      map_.states[section.first + i] = kGood;
      ++section.good;
    }
    section.contradicting_steps = std::move(verdict.contradicting_steps);
  }

  Outcome Conclude() {
    Outcome outcome{std::move(map_)};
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

  const v1::Pool pool_;
  const v1::PoolOptions options_;
  const int limit_;
  const bool zeros_only_;
  MakeSection* const make_;
  DefectMap map_;
  uint64_t section_count_ = 1;
  std::optional<WaveSchedule> schedule_;
  std::vector<Section> active_;
  std::vector<uint32_t> fit_to_test_;
  Cursor cursor_;  // The first circuit of the next window.
  uint64_t reconfiguration_ = 0;
  v1::WaveTimes times_;
  std::set<std::string> warnings_;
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

std::unique_ptr<Strategy> MakeSectionedTest(const v1::Fabric& fabric, const v1::TestSpec& spec,
                                            MakeSection* make) {
  return std::make_unique<PoolTest>(fabric, spec, make);
}

}  // namespace nanoate
