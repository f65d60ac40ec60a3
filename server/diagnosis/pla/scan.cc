#include "server/diagnosis/pla/scan.h"

#include <list>

#include "model/base/parallel.h"
#include "model/base/text.h"
#include "server/diagnosis/pla/follow_up.h"

namespace nanoate {
namespace {

constexpr size_t kScannedPerTask = 128;

class Scan : public Checkable {
 public:
  explicit Scan(const v1::Fabric& fabric)
      : layout_(fabric.pla()), blocks_(fabric.pla().blocks()), map_(fabric) {
    const LineSet inputs = LineSet::First(layout_.inputs);
    sweep_.patterns = {inputs, {}};
    for (size_t i = 0; i < layout_.inputs; ++i)
      sweep_.patterns.push_back(inputs - LineSet::Only(i));
  }

  std::variant<v1::Step, Outcome> Next() override {
    if (!sweeping() && doubtful_.empty()) return Conclude();
    v1::Step step;
    step.set_reconfiguration(reconfiguration_);
    if (sweeping()) return SweepStep(sweep_, reconfiguration_);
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
    if (sweeping()) {
      ObserveSweep(step.pla().probes(0).block_count(), levels, doubts);
    } else {
      ObserveFollowUps(step.pla().probes_size(), levels, doubts);
    }
    return absl::OkStatus();
  }

  std::optional<v1::Step> Peek() const override {
    const Probe next = After(sweep_);
    if (std::cmp_greater_equal(next.product, layout_.products) ||
        blocks_ > kWindowBytes / ReadingBytes(sweep_))
      return std::nullopt;
    return SweepStep(next, reconfiguration_ + 1);
  }

 private:
  enum SweepPattern { kAllHigh, kAllLow };

  struct Doubtful {
    size_t block;
    FollowUp follow_up;
  };

  bool sweeping() const { return sweep_.product < static_cast<int>(layout_.products); }
  size_t ReadingBytes(const Probe& probe) const {
    return probe.patterns.size() * layout_.output_bytes();
  }
  BlockEvidence Evidence(size_t block) { return {layout_, &map_.states[block * layout_.sites()]}; }
  Levels Background(size_t block) const {
    return Levels{background_, background_most_.empty() ? background_ : background_most_}.Part(
        block * ReadingBytes(sweep_), ReadingBytes(sweep_));
  }
  static bool Wavers(const Doubts& doubts, size_t first, size_t bytes) {
    return !doubts.wavering.empty() &&
           absl::string_view(doubts.wavering).substr(first, bytes).find_first_not_of('\0') !=
               absl::string_view::npos;
  }

  v1::Step SweepStep(const Probe& probe, uint64_t reconfiguration) const {
    v1::Step step;
    step.set_reconfiguration(reconfiguration);
    const size_t count = std::min(blocks_ - next_block_, kWindowBytes / ReadingBytes(probe));
    AddProbe(layout_, next_block_, count, probe.Program(layout_), probe.patterns, step);
    return step;
  }

  void ObserveSweep(size_t count, const Levels& seen, const Doubts& doubts) {
    const size_t first = std::exchange(next_block_, (next_block_ + count) % blocks_);
    if (sweep_.product == Probe::kBackground) {
      if (background_most_.empty() && !doubts.undecided.empty()) background_most_ = background_;
      if (!background_most_.empty() || !doubts.undecided.empty())
        absl::StrAppend(&background_most_, seen.most);
      absl::StrAppend(&background_, seen.least);
      for (size_t block = first; block < first + count; ++block) {
        const LineSet leaking = LineSet::Unpack(Background(block).most, kAllHigh, layout_.outputs);
        Evidence(block).LearnNoLeakInto(LineSet::First(layout_.outputs) - leaking);
        // One undecided reading is cheaper to follow up than a longer sweep.
        any_leak_ |= !LineSet::Unpack(Background(block).least, kAllHigh, layout_.outputs).empty();
      }
    } else {
      const size_t bytes = ReadingBytes(sweep_);
      ParallelFor(count, kScannedPerTask, [&](size_t i) {
        Evidence(first + i).Learn(sweep_, seen.Part(i * bytes, bytes), Background(first + i));
        if (Wavers(doubts, i * bytes, bytes)) Evidence(first + i).NoteWavering(sweep_.product);
      });
    }
    if (next_block_ != 0) return;
    ++reconfiguration_;
    sweep_ = After(sweep_);
    if (!sweeping()) FindDoubtful();
  }

  // Each product line is probed with only its OR crosspoints on, which finds closed AND and open OR
  // crosspoints; with all on, for open AND crosspoints; and with none on, for closed OR ones.
  Probe After(Probe probe) const {
    const bool begun = probe.product != Probe::kBackground;
    if (begun && probe.and_on.empty() && !probe.or_on.empty()) {
      probe.and_on = LineSet::First(layout_.inputs);
    } else if (begun && !probe.and_on.empty() && any_leak_) {
      probe.and_on = probe.or_on = {};
    } else {
      ++probe.product;
      probe.and_on = {};
      probe.or_on = LineSet::First(layout_.outputs);
    }
    return probe;
  }

  void FindDoubtful() {
    for (size_t block = 0; block < blocks_; ++block) {
      FollowUp follow_up(layout_, Evidence(block),
                         LineSet::Unpack(Background(block).most, kAllLow, layout_.outputs));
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
      if (Evidence(block).contradictory()) contradictory.push_back(block);
    }
    if (!contradictory.empty()) {
      outcome.contradicted = true;
      outcome.warnings.push_back(absl::StrCat(
          "the answers of ", Counted(contradictory.size(), "block"), " (the first is block ",
          contradictory[0], ") contradict each other; all their crosspoints are unknown"));
    }
    ParallelFor(blocks_, kScannedPerTask, [&](size_t block) { Evidence(block).Conclude(); });
    outcome.defects = std::move(map_);
    return outcome;
  }

  const PlaLayout layout_;
  const size_t blocks_;
  DefectMap map_;  // Holds the blocks' evidence until the end.
  uint64_t reconfiguration_ = 0;

  Probe sweep_;
  size_t next_block_ = 0;        // First of the next window.
  std::string background_;       // Every block's readings for the sweep's patterns.
  std::string background_most_;  // Empty unless one of them is undecided.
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
