// Tests all blocks of a PLA array side by side. Round 1 gives every block the same programs. In
// each later round, the blocks that are still in doubt get experiments of their own, again side by
// side.
//
// Invariant: this file only decides how long to go on. The map has just what BlockProof has proven.
#include "server/diagnosis/pla_parallel/parallel_test.h"

#include <algorithm>
#include <numeric>

#include "model/base/parallel.h"
#include "model/base/text.h"
#include "server/diagnosis/pla_parallel/live_rounds.h"
#include "server/diagnosis/pla_parallel/own_round.h"
#include "server/diagnosis/pla_parallel/shared_round.h"

namespace nanoate {
namespace {

constexpr size_t kProvenPerTask = 8;
constexpr int kRoundsOfStoredTest = 3;
constexpr int kRoundsOfLiveTest = 8;

// The answer to a step, or a block's part of it, with its doubts.
struct KeptAnswer {
  KeptAnswer(absl::string_view seen, const Doubts& doubts) : wavering(doubts.wavering) {
    const BitBounds bounds(seen, doubts);
    least = std::string(bounds.least());
    if (!doubts.undecided.empty()) most = std::string(bounds.most());
  }

  StepLevels Part(size_t first, size_t bytes) const {
    const auto part = [&](absl::string_view all) {
      return all.empty() ? all : all.substr(first, bytes);
    };
    return {part(least), part(most.empty() ? least : most), part(wavering)};
  }

  std::string least;
  std::string most;  // Empty if no reading is undecided.
  std::string wavering;
};

// A block that may get experiments of its own.
struct OpenBlock {
  OpenBlock(size_t number, BlockProof proven)
      : block(number), proof(std::move(proven)), planner(proof.layout().products) {}

  size_t Steps() const {
    size_t steps = 0;
    for (const Experiment& experiment : planned) steps += experiment.or_planes.size();
    return steps;
  }

  size_t block;
  BlockProof proof;
  OwnRoundPlanner planner;
  std::vector<Experiment> planned;
  std::vector<size_t> offsets;  // For each of its steps: where its part of the answer begins.
};

class ParallelRounds : public RoundStrategy {
 public:
  ParallelRounds(const v1::Fabric& fabric, int most_rounds)
      : fabric_(fabric),
        layout_(fabric.pla()),
        blocks_(fabric.pla().blocks()),
        most_rounds_(most_rounds),
        shared_(SharedRound(layout_)) {}

  std::vector<v1::Step> PlanRound() override {
    Digest();
    if (round_ == most_rounds_) return {};
    std::vector<v1::Step> steps = round_ == 0 ? SharedSteps() : OwnSteps();
    round_ = steps.empty() ? most_rounds_ : round_ + 1;
    return steps;
  }

  void Weigh(const v1::Step& /*step*/, absl::string_view seen, const Doubts& doubts) override {
    (round_ == 1 ? shared_answers_ : own_answers_).emplace_back(seen, doubts);
    answered_ = true;
  }

  Outcome Conclude() override {
    Digest();
    Outcome outcome;
    if (const auto first = std::ranges::find(contradictory_, 1); first != contradictory_.end()) {
      outcome.contradicted = true;
      outcome.warnings.push_back(
          absl::StrCat("the answers of ", Counted(std::ranges::count(contradictory_, 1), "block"),
                       " (the first is block ", first - contradictory_.begin(),
                       ") contradict each other; all their crosspoints are unknown"));
    }
    outcome.defects = DefectMap::FromCodes(fabric_, codes_);
    outcome.defects->covers_later_faults = true;
    return outcome;
  }

 private:
  void AddProbeOf(const Experiment& experiment, size_t variant, size_t first_block, size_t blocks,
                  v1::Step& step) const {
    BlockProgram program;
    program.and_plane = experiment.and_plane;
    program.or_plane = experiment.or_planes[variant];
    std::vector<LineSet> patterns;
    for (const LineSet& low : experiment.lows)
      patterns.push_back(LineSet::First(layout_.inputs) - low);
    AddProbe(layout_, first_block, blocks, program, patterns, step);
  }

  std::vector<v1::Step> SharedSteps() const {
    std::vector<v1::Step> steps;
    for (const Experiment& experiment : shared_) {
      for (size_t variant = 0; variant < experiment.or_planes.size(); ++variant)
        AddProbeOf(experiment, variant, 0, blocks_, steps.emplace_back());
    }
    return steps;
  }

  // A round is as long as its neediest block makes it. So it ends once only a few blocks would go
  // on; their other experiments wait for the next round.
  size_t StepsOfRound() const {
    constexpr size_t kOneBlockIn = 25;
    std::vector<size_t> lengths;
    for (const std::unique_ptr<OpenBlock>& open : open_) lengths.push_back(open->Steps());
    std::ranges::sort(lengths, std::greater());
    const size_t few = blocks_ / kOneBlockIn;
    if (lengths.size() > few) return lengths[few];
    return lengths.empty() || round_ >= kRoundsOfStoredTest ? 0 : lengths[lengths.size() / 2];
  }

  // Beyond the rounds of a stored test, one more has to be able to gain a third of a percent of the
  // chip.
  bool IsWorthARound() const {
    constexpr size_t kOneCrosspointIn = 300;
    size_t undecided = 0;
    for (const std::unique_ptr<OpenBlock>& open : open_) undecided += CountUndecided(open->proof);
    return round_ < kRoundsOfStoredTest ||
           undecided * kOneCrosspointIn >= blocks_ * layout_.crosspoints();
  }

  std::vector<v1::Step> OwnSteps() {
    if (!IsWorthARound()) return {};
    std::vector<v1::Step> steps(StepsOfRound());
    for (const std::unique_ptr<OpenBlock>& open : open_) {
      while (open->Steps() > steps.size()) open->planned.pop_back();
      open->planner.Adopt(open->planned.size());
      open->offsets.clear();
      for (const Experiment& experiment : open->planned) {
        for (size_t variant = 0; variant < experiment.or_planes.size(); ++variant) {
          v1::Step& step = steps[open->offsets.size()];
          open->offsets.push_back(step.observation_bytes());
          AddProbeOf(experiment, variant, open->block, 1, step);
        }
      }
    }
    return steps;
  }

  size_t BytesOf(const Experiment& experiment) const {
    return experiment.lows.size() * layout_.output_bytes();
  }

  std::vector<AnsweredExperiment> SharedAnswersOf(size_t block) const {
    std::vector<AnsweredExperiment> answered;
    auto answer = shared_answers_.begin();
    for (const Experiment& experiment : shared_) {
      AnsweredExperiment& each = answered.emplace_back(AnsweredExperiment{&experiment});
      for (size_t variant = 0; variant < experiment.or_planes.size(); ++variant)
        each.answers.push_back((answer++)->Part(block * BytesOf(experiment), BytesOf(experiment)));
    }
    return answered;
  }

  std::vector<AnsweredExperiment> OwnAnswersOf(const OpenBlock& open) const {
    std::vector<AnsweredExperiment> answered;
    size_t step = 0;
    for (const Experiment& experiment : open.planned) {
      AnsweredExperiment& each = answered.emplace_back(AnsweredExperiment{&experiment});
      for (size_t variant = 0; variant < experiment.or_planes.size(); ++variant, ++step)
        each.answers.push_back(own_answers_[step].Part(open.offsets[step], BytesOf(experiment)));
    }
    return answered;
  }

  // Draws the conclusions from a round that has been answered, and plans each block's next
  // experiments. A round that has only been planned changes nothing.
  void Digest() {
    if (!std::exchange(answered_, false)) return;
    if (round_ == 1) {
      codes_.resize(blocks_ * layout_.sites());
      contradictory_.resize(blocks_);
      open_.resize(blocks_);
    }
    ParallelFor(open_.size(), kProvenPerTask, [&](size_t i) {
      std::unique_ptr<OpenBlock>& open = open_[i];
      if (round_ == 1) {
        open = std::make_unique<OpenBlock>(i, BlockProof(layout_, SharedAnswersOf(i)));
      } else {
        open->proof.Learn(SharedAnswersOf(open->block), OwnAnswersOf(*open));
      }
      WriteBlockCodes(open->proof, &codes_[open->block * layout_.sites()]);
      contradictory_[open->block] = open->proof.contradictory();
      open->planned.clear();
      if (round_ < most_rounds_)
        open->planned = open->planner.Plan(open->proof, open->block * kRoundsOfLiveTest + round_);
      if (open->planned.empty()) open = nullptr;
    });
    std::erase(open_, nullptr);
    own_answers_.clear();
  }

  const v1::Fabric fabric_;
  const PlaLayout layout_;
  const size_t blocks_;
  const int most_rounds_;
  const std::vector<Experiment> shared_;

  int round_ = 0;          // The last that was planned.
  bool answered_ = false;  // Its answers have come, and have not been digested yet.
  std::vector<KeptAnswer> shared_answers_;
  std::vector<KeptAnswer> own_answers_;  // Of the present round.
  std::vector<std::unique_ptr<OpenBlock>> open_;
  std::vector<uint8_t> codes_;
  std::vector<uint8_t> contradictory_;  // For each block.
};

}  // namespace

std::unique_ptr<RoundStrategy> MakeParallelRounds(const v1::Fabric& fabric) {
  return std::make_unique<ParallelRounds>(fabric, kRoundsOfStoredTest);
}

std::unique_ptr<Checkable> MakeParallelTest(const v1::Fabric& fabric, const v1::TestSpec& /*spec*/,
                                            const Noise& /*noise*/) {
  return PlayRoundsLive(fabric.pla(), std::make_unique<ParallelRounds>(fabric, kRoundsOfLiveTest));
}

}  // namespace nanoate
