#include "server/diagnosis/pla_parallel/live_rounds.h"

#include "model/pla/layout.h"

namespace nanoate {
namespace {

// Appends a window's mask to that of the windows before it. An empty mask marks nothing.
void AppendMask(const std::string& more, size_t bytes_before, size_t bytes, std::string& mask) {
  if (more.empty() && mask.empty()) return;
  mask.resize(bytes_before);
  mask += more;
  mask.resize(bytes_before + bytes);
}

class LiveRounds : public Checkable {
 public:
  LiveRounds(const v1::PlaArray& pla, std::unique_ptr<RoundStrategy> rounds)
      : layout_(pla), rounds_(std::move(rounds)) {}

  std::variant<v1::Step, Outcome> Next() override {
    if (step_ == steps_.size()) {
      steps_ = rounds_->PlanRound();
      step_ = 0;
      if (steps_.empty()) return rounds_->Conclude();
    }
    if (window_ == 0) windows_ = WindowsOf(steps_[step_], reconfiguration_);
    return windows_[window_];
  }

  absl::Status Weigh(const v1::Step& /*step*/, absl::string_view seen,
                     const Doubts& doubts) override {
    AppendMask(doubts.undecided, seen_.size(), seen.size(), doubts_.undecided);
    AppendMask(doubts.wavering, seen_.size(), seen.size(), doubts_.wavering);
    seen_.append(seen.data(), seen.size());
    if (++window_ < windows_.size()) return absl::OkStatus();
    rounds_->Weigh(steps_[step_++], std::exchange(seen_, ""), std::exchange(doubts_, {}));
    window_ = 0;
    ++reconfiguration_;
    return absl::OkStatus();
  }

  std::optional<v1::Step> Peek() const override {
    if (windows_.size() > 1 || step_ + 1 >= steps_.size()) return std::nullopt;
    std::vector<v1::Step> next = WindowsOf(steps_[step_ + 1], reconfiguration_ + 1);
    return next.size() == 1 ? std::optional(std::move(next[0])) : std::nullopt;
  }

 private:
  std::vector<v1::Step> WindowsOf(const v1::Step& whole, uint64_t reconfiguration) const {
    std::vector<v1::Step> windows;
    size_t bytes = kWindowBytes;
    for (const v1::PlaProbe& probe : whole.pla().probes()) {
      const size_t of_block =
          probe.patterns().size() / layout_.input_bytes() * layout_.output_bytes();
      const size_t at_once = std::max<size_t>(kWindowBytes / of_block, 1);
      for (size_t done = 0; done < probe.block_count(); done += at_once) {
        if (bytes >= kWindowBytes || done > 0) {
          windows.emplace_back().set_reconfiguration(reconfiguration);
          bytes = 0;
        }
        v1::Step& window = windows.back();
        v1::PlaProbe& part = *window.mutable_pla()->add_probes() = probe;
        part.set_first_block(probe.first_block() + done);
        part.set_block_count(std::min<size_t>(at_once, probe.block_count() - done));
        window.set_observation_bytes(window.observation_bytes() + part.block_count() * of_block);
        bytes += part.ByteSizeLong() + part.block_count() * of_block;
      }
    }
    return windows;
  }

  const PlaLayout layout_;
  const std::unique_ptr<RoundStrategy> rounds_;
  std::vector<v1::Step> steps_;  // Of the present round.
  size_t step_ = 0;
  uint64_t reconfiguration_ = 0;
  std::vector<v1::Step> windows_;  // Of the present step.
  size_t window_ = 0;
  std::string seen_;  // The answers to its windows so far.
  Doubts doubts_;
};

}  // namespace

std::unique_ptr<Checkable> PlayRoundsLive(const v1::PlaArray& pla,
                                          std::unique_ptr<RoundStrategy> rounds) {
  return std::make_unique<LiveRounds>(pla, std::move(rounds));
}

}  // namespace nanoate
