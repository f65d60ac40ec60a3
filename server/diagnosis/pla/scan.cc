#include "server/diagnosis/pla/scan.h"

#include <list>

#include "model/base/parallel.h"
#include "model/base/text.h"
#include "server/diagnosis/pla/follow_up.h"

namespace nanoate {
namespace {

constexpr size_t kScannedPerTask = 128;

class Scan : public Strategy {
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
    if (sweeping()) {
      const size_t count = std::min(blocks_ - next_block_, kWindowBytes / ReadingBytes(sweep_));
      AddProbe(layout_, next_block_, count, sweep_.Program(layout_), sweep_.patterns, step);
      return step;
    }
    size_t bytes = 0;
    for (auto it = next_doubtful_; it != doubtful_.end() && bytes < kWindowBytes; ++it) {
      const Probe& probe = it->follow_up.probe();
      bytes += AddProbe(layout_, it->block, 1, probe.Program(layout_), probe.patterns, step);
    }
    return step;
  }

  absl::Status Observe(const v1::Step& step, absl::string_view seen) override {
    if (sweeping()) {
      ObserveSweep(step.pla().probes(0).block_count(), seen);
    } else {
      ObserveFollowUps(step.pla().probes_size(), seen);
    }
    return absl::OkStatus();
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
  absl::string_view Background(size_t block) const {
    return absl::string_view(background_)
        .substr(block * ReadingBytes(sweep_), ReadingBytes(sweep_));
  }

  void ObserveSweep(size_t count, absl::string_view seen) {
    const size_t first = std::exchange(next_block_, (next_block_ + count) % blocks_);
    if (sweep_.product == Probe::kBackground) {
      background_.append(seen.data(), seen.size());
      for (size_t block = first; block < first + count; ++block) {
        const LineSet leaking = LineSet::Unpack(Background(block), kAllHigh, layout_.outputs);
        Evidence(block).LearnNoLeakInto(LineSet::First(layout_.outputs) - leaking);
        any_leak_ |= !leaking.empty();
      }
    } else {
      const size_t bytes = ReadingBytes(sweep_);
      ParallelFor(count, kScannedPerTask, [&](size_t i) {
        Evidence(first + i).Learn(sweep_, seen.substr(i * bytes, bytes), Background(first + i));
      });
    }
    if (next_block_ != 0) return;
    ++reconfiguration_;
    AdvanceSweep();
    if (!sweeping()) FindDoubtful();
  }

  // Each product line is probed with only its OR crosspoints on, which finds closed AND and open OR
  // crosspoints; with all on, for open AND crosspoints; and with none on, for closed OR ones.
  void AdvanceSweep() {
    const bool begun = sweep_.product != Probe::kBackground;
    if (begun && sweep_.and_on.empty() && !sweep_.or_on.empty()) {
      sweep_.and_on = LineSet::First(layout_.inputs);
    } else if (begun && !sweep_.and_on.empty() && any_leak_) {
      sweep_.and_on = sweep_.or_on = {};
    } else {
      ++sweep_.product;
      sweep_.and_on = {};
      sweep_.or_on = LineSet::First(layout_.outputs);
    }
  }

  void FindDoubtful() {
    for (size_t block = 0; block < blocks_; ++block) {
      FollowUp follow_up(layout_, Evidence(block),
                         LineSet::Unpack(Background(block), kAllLow, layout_.outputs));
      if (follow_up.Plan()) doubtful_.push_back({block, std::move(follow_up)});
    }
    next_doubtful_ = doubtful_.begin();
  }

  void ObserveFollowUps(int count, absl::string_view seen) {
    for (int i = 0; i < count; ++i) {
      FollowUp& follow_up = next_doubtful_->follow_up;
      const size_t bytes = ReadingBytes(follow_up.probe());
      follow_up.Observe(seen.substr(0, bytes));
      seen.remove_prefix(bytes);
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
  size_t next_block_ = 0;   // First of the next window.
  std::string background_;  // Every block's readings for the sweep's patterns.
  bool any_leak_ = false;

  std::list<Doubtful> doubtful_;
  std::list<Doubtful>::iterator next_doubtful_;
};

}  // namespace

std::unique_ptr<Strategy> MakeScan(const v1::Fabric& fabric, const v1::TestSpec& /*spec*/) {
  return std::make_unique<Scan>(fabric);
}

}  // namespace nanoate
