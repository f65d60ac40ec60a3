#pragma once

#include <array>
#include <deque>
#include <map>
#include "client/simulator/online_chip.h"
#include "model/base/random.h"
#include "nanoate/v1/online.pb.h"

namespace nanoate {

// A simulated PLA array in service, with what a tester holds for it: setups, latches and
// checkpoints. Names that it does not have throw std::out_of_range.
class OnlineMachine : public PlaChip {
 public:
  struct Setup {
    uint32_t role = 0;
    uint32_t block = 0;
    BlockProgram program;
    std::vector<Tap> inputs;
    std::vector<uint32_t> outputs;
    std::vector<LineSet> patterns;
    std::vector<LineSet> ones;
    std::vector<LineSet> zeros;
  };

  OnlineMachine(PlaChip chip, const WearAndTear& wear);

 protected:
  bool started() const { return !checkpoints_.empty(); }
  uint64_t cycle() const { return cycle_; }
  uint64_t safe_cycle() const { return checkpoints_.front().cycle; }
  const std::string& safe_latches() const { return checkpoints_.front().latches; }
  const Setup& SetupOf(uint32_t id) const { return KnownOf(id).setup; }

  void Start(const v1::OnlineStart& start);
  absl::Status Remember(const v1::BlockSetup& given);
  void Restore(uint64_t checkpoint);
  void MakeSafe(uint64_t checkpoint);
  void Load(uint32_t id);
  void Route(uint32_t id) { serving_.at(SetupOf(id).role) = id; }
  void Wait(uint64_t cycles);
  // Tests and work go on side by side, so a fault can strike in the middle of either. Returns the
  // answers of each test in turn.
  const std::vector<LineSet>& RunEpoch(const std::vector<uint32_t>& tests, uint64_t cycles);
  absl::StatusOr<std::string> Probe(const v1::Step& step);

  // Hands over the outputs of the cycles from `first` up to the safe checkpoint, and forgets all
  // before it.
  void CommitFrom(uint64_t first, const std::function<void(absl::string_view)>& commit);

  const PlaLayout layout_;

 private:
  enum FaultClass { kPermanent, kTransient, kHarmless };

  struct Known {
    Setup setup;
    LiveRows rows;                        // What its block computes with it.
    bool rows_hold = false;               // No fault has come since those were worked out.
    std::optional<BlockProgram> flipped;  // Its program, if a crosspoint has flipped.
  };

  struct Checkpoint {
    uint64_t cycle;
    std::string latches;  // A byte for each.
  };

  Tap TapOf(const v1::PlaSignal& signal) const;
  size_t FirstValueOf(size_t role) const {
    return 1 + start_.inputs() + start_.latches_size() + role * layout_.outputs;
  }
  bool Level(const Tap& tap) const { return values_[tap.value] != tap.inverted; }
  const Known& KnownOf(uint32_t id) const;
  const Known& Holding(uint32_t id) const;
  void Clock();
  LineSet AsRead(LineSet levels);
  void Tick() {
    if (next_fault_ <= time_) InjectDue();
    ++time_;
  }
  double Gap(int kind);
  void InjectDue();
  bool Inject(FaultClass kind);

  const WearAndTear wear_;
  const std::array<double, 3> periods_;
  std::array<double, 3> due_{};
  double next_fault_ = 0;
  Random times_;
  Random random_;  // For the place of one fault.
  Random misreads_;
  uint64_t time_ = 0;

  v1::OnlineStart start_;
  std::vector<std::unique_ptr<Known>> setups_;  // By id.
  std::map<uint32_t, uint32_t> loaded_;         // The setup in each block that has one.
  std::vector<uint32_t> serving_;               // By role.
  std::vector<Tap> taps_;                       // The latches' inputs, then the outputs.
  // For the constant 0, the inputs, the latches, and then each role's functions.
  std::vector<uint8_t> values_;
  std::string latches_;
  uint64_t cycle_ = 0;
  std::deque<Checkpoint> checkpoints_;  // The first is safe.
  std::string outputs_;                 // A line for each cycle from outputs_from_ on.
  uint64_t outputs_from_ = 0;

  // Of the epoch under way; kept for their memory.
  std::vector<const Known*> working_;
  std::vector<const Known*> tested_;
  std::vector<LineSet> answers_;
};

}  // namespace nanoate
