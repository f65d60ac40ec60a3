// Tests all blocks of a PLA array side by side. A step that is too large goes in windows of blocks.
//
//   kBackground   every block with its AND plane on and its OR plane off
//   kLineProbes   programs that show neighbouring lines to be apart; see line_probes.h
//   kSweep        two or three probes of each product line in turn
//   kFollowUps    each block that is still in doubt gets probes of its own; see follow_up.h
//
// Invariant: this file only chooses probes. What a reading proves is up to BlockEvidence, and what
// it has not proven ends as unknown.

#include "server/diagnosis/pla/scan.h"

#include <list>

#include "model/base/large.h"
#include "model/base/parallel.h"
#include "model/base/text.h"
#include "server/diagnosis/pla/follow_up.h"
#include "server/diagnosis/pla/line_probes.h"

namespace nanoate {
namespace {

constexpr size_t kScannedPerTask = 128;

// Readings of the sweep's patterns, block after block, that are needed again later.
class KeptLevels {
 public:
  void Append(const Levels& levels) {
    const bool undecided = levels.least.data() != levels.most.data();
    if (undecided && most_.empty()) most_ = least_;
    if (undecided || !most_.empty()) absl::StrAppend(&most_, levels.most);
    absl::StrAppend(&least_, levels.least);
  }
  Levels Of(size_t block, size_t bytes) const {
    return Levels{least_, most_.empty() ? least_ : most_}.Part(block * bytes, bytes);
  }

 private:
  std::string least_;
  std::string most_;  // Empty while none is undecided.
};

class Scan : public Checkable {
 public:
  explicit Scan(const v1::Fabric& fabric)
      : fabric_(fabric),
        layout_(fabric.pla()),
        blocks_(fabric.pla().blocks()),
        line_probes_(layout_),
        patterns_(SweepPatterns(layout_)),
        kept_(1 + line_probes_.size()) {
    ReserveLarge(facts_, blocks_ * layout_.sites());
    facts_.resize(blocks_ * layout_.sites());
  }

  std::variant<v1::Step, Outcome> Next() override {
    if (stage() != kFollowUps) return SharedStep(reconfiguration_);
    if (doubtful_.empty()) return Conclude();
    v1::Step step;
    step.set_reconfiguration(reconfiguration_);

    size_t bytes = 0;
    for (auto it = next_doubtful_; it != doubtful_.end() && bytes < kWindowBytes; ++it) {
      const Probe& probe = it->follow_up.probe();
      bytes += AddProbe(layout_, it->block, 1, probe.Program(layout_), probe.patterns, step);
    }
    return step;
  }

  absl::Status Weigh(const v1::Step& step, absl::string_view seen, const Doubts& doubts) override {
    const BitBounds bounds(seen, doubts);
    const Levels levels{bounds.least(), bounds.most()};
    if (stage() != kFollowUps) {
      ObserveShared(step.pla().probes(0).block_count(), levels, doubts);
    } else {
      ObserveFollowUps(step.pla().probes_size(), levels, doubts);
    }
    return absl::OkStatus();
  }

  std::optional<v1::Step> Peek() const override {
    if (StageOf(reconfiguration_ + 1) == kFollowUps || blocks_ > kWindowBytes / block_bytes())
      return std::nullopt;
    return SharedStep(reconfiguration_ + 1);
  }

 private:
  enum Stage { kBackground, kLineProbes, kSweep, kFollowUps };

  struct Doubtful {
    size_t block;
    FollowUp follow_up;
  };

  size_t ProbesOfProduct() const { return any_leak_ ? 3 : 2; }
  size_t SharedSteps() const { return kept_.size() + layout_.products * ProbesOfProduct(); }
  Stage StageOf(size_t reconfiguration) const {
    if (reconfiguration == 0) return kBackground;
    if (reconfiguration <= line_probes_.size()) return kLineProbes;
    return reconfiguration < SharedSteps() ? kSweep : kFollowUps;
  }
  Stage stage() const { return StageOf(reconfiguration_); }
  size_t block_bytes() const { return patterns_.size() * layout_.output_bytes(); }
  size_t ReadingBytes(const Probe& probe) const {
    return probe.patterns.size() * layout_.output_bytes();
  }
  BlockEvidence Evidence(size_t block) { return {layout_, &facts_[block * layout_.sites()]}; }
  Levels Background(size_t block) const { return kept_[0].Of(block, block_bytes()); }
  // The answers to the line probes, and last the background.
  std::vector<Levels> LineAnswers(size_t block) const {
    std::vector<Levels> answers;
    for (size_t i = 1; i <= kept_.size(); ++i)
      answers.push_back(kept_[i % kept_.size()].Of(block, block_bytes()));
    return answers;
  }
  static bool Wavers(const Doubts& doubts, size_t first, size_t bytes) {
    return !doubts.wavering.empty() &&
           absl::string_view(doubts.wavering).substr(first, bytes).find_first_not_of('\0') !=
               absl::string_view::npos;
  }

  // Each product line is probed with only its OR crosspoints on, which finds closed AND and open OR
  // crosspoints; with all on, for open AND crosspoints; and with none on, for closed OR ones.
  Probe SweepProbe(size_t shared_step) const {
    const size_t number = shared_step - kept_.size();
    const size_t kind = number % ProbesOfProduct();
    return {static_cast<int>(number / ProbesOfProduct()),
            LineSet::First(kind == 1 ? layout_.inputs : 0),
            LineSet::First(kind < 2 ? layout_.outputs : 0), patterns_};
  }

  v1::Step SharedStep(size_t number) const {
    const BlockProgram program = StageOf(number) == kBackground ? Probe().Program(layout_)
                                 : StageOf(number) == kLineProbes
                                     ? line_probes_.Program(number - 1)
                                     : SweepProbe(number).Program(layout_);
    v1::Step step;
    step.set_reconfiguration(number);
    AddProbe(layout_, next_block_, std::min(blocks_ - next_block_, kWindowBytes / block_bytes()),
             program, patterns_, step);
    return step;
  }

  void ObserveShared(size_t count, const Levels& seen, const Doubts& doubts) {
    const size_t first = std::exchange(next_block_, (next_block_ + count) % blocks_);
    if (stage() != kSweep) {
      kept_[reconfiguration_].Append(seen);
    } else {
      const Probe probe = SweepProbe(reconfiguration_);
      const size_t bytes = block_bytes();
      ParallelFor(count, kScannedPerTask, [&](size_t i) {
        Evidence(first + i).Learn(probe, seen.Part(i * bytes, bytes), Background(first + i));
        if (Wavers(doubts, i * bytes, bytes)) Evidence(first + i).NoteWavering(probe.product);
      });
    }
    if (next_block_ != 0) return;  // More windows follow.
    const Stage ended = StageOf(reconfiguration_++);
    if (stage() == kSweep && ended != kSweep) BeginSweep();
    if (stage() == kFollowUps) FindDoubtful();
  }

  void BeginSweep() {
    ParallelFor(blocks_, kScannedPerTask, [&](size_t block) {
      line_probes_.ProveInputsAndOutputs(LineAnswers(block), Evidence(block));
      const LineSet leaking =
          LineSet::Unpack(Background(block).most, LineProbes::kAllHigh, layout_.outputs);
      Evidence(block).LearnNoLeakInto(LineSet::First(layout_.outputs) - leaking);
      Evidence(block).MarkOutputs(
          LineSet::Unpack(Background(block).most, LineProbes::kAllLow, layout_.outputs),
          BlockEvidence::kAlwaysHigh);
    });
    // An output that is high whatever the inputs do cannot be used, so its leaks do not matter.
    for (size_t block = 0; block < blocks_ && !any_leak_; ++block) {
      const Levels background = Background(block);
      any_leak_ =
          !LineSet::Unpack(background.least, LineProbes::kAllHigh, layout_.outputs)
               .Within(LineSet::Unpack(background.most, LineProbes::kAllLow, layout_.outputs));
    }
  }

  void FindDoubtful() {
    ParallelFor(blocks_, kScannedPerTask, [&](size_t block) {
      line_probes_.ProveProducts(LineAnswers(block), Evidence(block));
    });
    for (size_t block = 0; block < blocks_; ++block) {
      FollowUp follow_up(
          layout_, Evidence(block),
          LineSet::Unpack(Background(block).most, LineProbes::kAllLow, layout_.outputs));
      if (follow_up.Plan()) doubtful_.push_back({block, std::move(follow_up)});
    }
    next_doubtful_ = doubtful_.begin();
  }

  void ObserveFollowUps(int count, const Levels& seen, const Doubts& doubts) {
    size_t first = 0;
    for (int i = 0; i < count; ++i) {
      FollowUp& follow_up = next_doubtful_->follow_up;
      const size_t bytes = ReadingBytes(follow_up.probe());
      follow_up.Observe(seen.Part(first, bytes), Wavers(doubts, first, bytes));
      first += bytes;
      next_doubtful_ =
          follow_up.Plan() ? std::next(next_doubtful_) : doubtful_.erase(next_doubtful_);
    }
    if (next_doubtful_ != doubtful_.end()) return;
    next_doubtful_ = doubtful_.begin();
    ++reconfiguration_;
  }

  Outcome Conclude() {
    Outcome outcome;
    std::vector<size_t> contradictory;
    for (size_t block = 0; block < blocks_; ++block) {
      if (Evidence(block).contradictory() && !Evidence(block).HasDoubtfulLine())
        contradictory.push_back(block);
    }
    if (!contradictory.empty()) {
      outcome.contradicted = true;
      outcome.warnings.push_back(absl::StrCat(
          "the answers of ", Counted(contradictory.size(), "block"), " (the first is block ",
          contradictory[0], ") contradict each other; all their crosspoints are unknown"));
    }
    ParallelFor(blocks_, kScannedPerTask, [&](size_t block) { Evidence(block).Conclude(); });
    outcome.defects = DefectMap::FromCodes(fabric_, std::move(facts_));
    outcome.defects->covers_later_faults = true;
    return outcome;
  }

  const v1::Fabric fabric_;
  const PlaLayout layout_;
  const size_t blocks_;
  // What is proven of each site, which is nothing at first. At the end, BlockEvidence turns these
  // bytes into the codes of the map, so that a large chip is in memory only once.
  std::vector<uint8_t> facts_;
  uint64_t reconfiguration_ = 0;

  const LineProbes line_probes_;
  const std::vector<LineSet> patterns_;
  std::vector<KeptLevels> kept_;  // Of the background, and of each line probe.
  size_t next_block_ = 0;         // First of the next window.
  bool any_leak_ = false;

  std::list<Doubtful> doubtful_;
  std::list<Doubtful>::iterator next_doubtful_;
};

}  // namespace

std::unique_ptr<Checkable> MakeScan(const v1::Fabric& fabric, const v1::TestSpec& /*spec*/,
                                    const Noise& /*noise*/) {
  return std::make_unique<Scan>(fabric);
}

}  // namespace nanoate
