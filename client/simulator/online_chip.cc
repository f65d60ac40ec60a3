// The tester of a simulated chip in service: it carries out the steps and schedules of
// online.proto.
#include "client/simulator/online_chip.h"

#include <deque>
#include <stdexcept>
#include "client/simulator/online_machine.h"

namespace nanoate {
namespace {

void AppendNumber(uint64_t number, std::string& data) {
  data.append(reinterpret_cast<const char*>(&number), sizeof number);
}

class OnlineChip : public OnlineMachine {
 public:
  OnlineChip(PlaChip chip, const WearAndTear& wear, std::function<void(absl::string_view)> commit,
             std::function<uint64_t()> cycles_held)
      : OnlineMachine(std::move(chip), wear),
        commit_(std::move(commit)),
        cycles_held_(std::move(cycles_held)) {}

  absl::StatusOr<std::string> Apply(const v1::Step& whole) override {
    if (!whole.has_online()) {
      Wait(reprogram_cycles_);
      return Probe(whole);
    }
    const v1::OnlineStep& step = whole.online();
    std::string seen(1, static_cast<char>(started() || step.has_start()));
    try {
      if (seen[0] != 0) {
        RETURN_IF_ERROR(Carry(step, seen));
      } else if (step.has_schedule()) {
        AppendNumber(cycles_held_ ? cycles_held_() : UINT64_MAX, seen);
      }
    } catch (const std::out_of_range&) {
      return Invalid(
          "the step names a setup, a block or a checkpoint that the tester does not have");
    }
    seen.resize(whole.observation_bytes());
    return seen;
  }

 private:
  absl::Status Carry(const v1::OnlineStep& step, std::string& seen) {
    if (step.has_start()) {
      Start(step.start());
      committed_ = cycles_held_ ? cycles_held_() : 0;
    }
    for (const v1::BlockSetup& setup : step.setups()) RETURN_IF_ERROR(Remember(setup));
    if (step.has_restore_cycle()) Restore(step.restore_cycle());
    MakeSafe(step.safe_cycle());
    for (const uint32_t id : step.load()) Load(id);
    for (const uint32_t id : step.route()) Route(id);
    reprogram_cycles_ = std::max(reprogram_cycles_, step.reprogram_cycles());

    epochs_ = wrong_readings_ = 0;
    if (step.schedule().epochs() > 0) {
      Follow(step.schedule());
    } else {
      Wait(step.reprogram_cycles());
      answers_ = &RunEpoch({step.test().begin(), step.test().end()}, step.cycles());
    }
    CommitFrom(committed_, commit_);
    if (step.has_schedule()) AppendReport(seen);
    for (const LineSet& answer : *answers_) answer.Pack(layout_.outputs, seen);
    return absl::OkStatus();
  }

  void Follow(const v1::OnlineSchedule& schedule) {
    std::deque<uint64_t> tentative(schedule.tentative_cycles().begin(),
                                   schedule.tentative_cycles().end());
    while (epochs_ < schedule.epochs() && safe_cycle() < schedule.end_cycle()) {
      ChangeShifts(schedule, schedule.first_phase() + epochs_++);
      uint64_t cycles = schedule.least_cycles();
      for (const uint32_t id : tests_)
        cycles = std::max<uint64_t>(cycles, SetupOf(id).patterns.size());
      Wait(reprogram_cycles_);
      answers_ = &RunEpoch(tests_, std::min(cycles, schedule.end_cycle() - cycle()));
      if (!TestsPass(schedule)) return;
      tentative.push_back(cycle());
      if (tentative.size() <= schedule.safe_after()) continue;
      MakeSafe(tentative.front());
      tentative.pop_front();
      constexpr uint64_t kEpochsOfCommit = 64;
      if (epochs_ % kEpochsOfCommit == 0) CommitFrom(committed_, commit_);
    }
  }

  void ChangeShifts(const v1::OnlineSchedule& schedule, uint64_t phase) {
    tests_.clear();
    for (const v1::OnlineRotation& group : schedule.groups()) {
      const auto now = static_cast<int>(phase % group.resting_size());
      if (phase > 0) {
        const int before = (now == 0 ? group.resting_size() : now) - 1;
        Route(group.resting(before));
        tests_.push_back(group.surrogate(before));
      }
      Load(group.surrogate(now));
      Route(group.surrogate(now));
      tests_.push_back(group.resting(now));
    }
  }

  bool TestsPass(const v1::OnlineSchedule& schedule) {
    uint64_t wrong_readings = 0;
    const LineSet* answer = answers_->data();
    for (const uint32_t id : tests_) {
      const Setup& setup = SetupOf(id);
      const size_t vectors = setup.ones.size();
      for (size_t v = 0; v < vectors; ++v) {
        std::map<int, uint32_t> wrong_passes;  // By line.
        for (size_t pass = 0; pass < schedule.passes(); ++pass) {
          const LineSet& seen = answer[pass * vectors + v];
          const LineSet wrong = (setup.ones[v] - seen) | (setup.zeros[v] & seen);
          if (!wrong.empty()) wrong.ForEach([&](int line) { ++wrong_passes[line]; });
        }
        for (const auto& [line, count] : wrong_passes) {
          if (count >= schedule.failing_passes()) return false;
          wrong_readings += count;
        }
      }
      answer += setup.patterns.size();
    }
    wrong_readings_ += wrong_readings;
    return true;
  }

  void AppendReport(std::string& seen) const {
    for (const uint64_t number : {epochs_, cycle(), safe_cycle(), wrong_readings_})
      AppendNumber(number, seen);
    for (size_t i = 0; i < safe_latches().size(); ++i) {
      if (i % 8 == 0) seen += '\0';
      seen.back() |= static_cast<char>(safe_latches()[i] << i % 8);
    }
  }

  const std::function<void(absl::string_view)> commit_;
  const std::function<uint64_t()> cycles_held_;
  uint64_t committed_ = 0;  // Before the last start.
  uint32_t reprogram_cycles_ = 0;

  // Of the step under way.
  uint64_t epochs_ = 0;
  uint64_t wrong_readings_ = 0;
  std::vector<uint32_t> tests_;
  const std::vector<LineSet>* answers_ = nullptr;
};

}  // namespace

std::unique_ptr<SimChip> MakeOnlineChip(PlaChip chip, const WearAndTear& wear,
                                        std::function<void(absl::string_view)> commit,
                                        std::function<uint64_t()> cycles_held) {
  return std::make_unique<OnlineChip>(std::move(chip), wear, std::move(commit),
                                      std::move(cycles_held));
}

}  // namespace nanoate
