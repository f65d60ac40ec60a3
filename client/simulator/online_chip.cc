#include "client/simulator/online_chip.h"

#include <map>

#include "client/simulator/block_function.h"
#include "model/base/random.h"

namespace nanoate {
namespace {

class OnlineChip : public PlaChip {
 public:
  OnlineChip(PlaChip chip, const WearAndTear& wear, std::function<void(absl::string_view)> commit)
      : PlaChip(std::move(chip)),
        layout_(faults_.fabric.pla()),
        periods_{wear.fault_period, wear.transient_period, wear.harmless_period},
        times_(wear.seed, ~uint64_t{0}),
        random_(wear.seed),
        commit_(std::move(commit)) {
    for (int kind = 0; kind < 3; ++kind) due_[kind] = Gap(kind);
  }

  absl::StatusOr<std::string> Apply(const v1::Step& whole) override {
    if (!whole.has_online()) {
      ASSIGN_OR_RETURN(std::string seen, PlaChip::Apply(whole));
      for (const v1::PlaProbe& probe : whole.pla().probes()) Unload(probe.first_block());
      for (const uint64_t end = time_ + seen.size() / layout_.output_bytes(); time_ < end; ++time_)
        InjectDue();
      return seen;
    }
    const v1::OnlineStep& step = whole.online();
    if (step.has_start()) Start(step.start());
    if (checkpoints_.empty()) return std::string(whole.observation_bytes(), '\0');
    try {
      return Carry(step);
    } catch (const std::out_of_range&) {
      return Invalid(
          "the step names a setup, a block or a checkpoint that the tester does not have");
    }
  }

 private:
  enum FaultClass { kPermanent, kTransient, kHarmless };

  struct Setup {
    uint32_t role = 0;
    uint32_t block = 0;
    BlockProgram program;
    std::vector<Tap> inputs;
    std::vector<uint32_t> outputs;
    std::vector<LineSet> patterns;
  };

  // A block that holds a setup.
  struct Loaded {
    uint32_t setup = 0;
    BlockProgram program;  // With the crosspoints that have flipped.
    LiveRows rows;
  };

  // Values are kept for the constant 0, the inputs, the latches, and then each role's functions.
  Tap TapOf(const v1::PlaSignal& signal) const {
    if (signal.has_constant()) return {0, signal.constant()};
    if (signal.has_output())
      return {FirstValueOf(signal.output().block()) + signal.output().line(), signal.inverted()};
    return {signal.source() + 1 < FirstValueOf(0) ? signal.source() + 1 : 0, signal.inverted()};
  }
  size_t FirstValueOf(size_t role) const {
    return 1 + start_.inputs() + start_.latches_size() + role * layout_.outputs;
  }
  bool Level(const Tap& tap) const { return values_[tap.value] != tap.inverted; }

  void Start(const v1::OnlineStart& start) {
    start_ = start;
    values_.assign(FirstValueOf(start.roles()), 0);
    serving_.assign(start.roles(), 0);
    setups_.clear();
    loaded_.clear();
    latches_.clear();
    taps_.clear();
    for (const v1::OnlineLatch& latch : start.latches()) {
      latches_.push_back(latch.initial());
      taps_.push_back(TapOf(latch.input()));
    }
    for (const v1::PlaSignal& output : start.outputs()) taps_.push_back(TapOf(output));
    checkpoints_ = {{0, latches_}};
    cycle_ = 0;
    tentative_.clear();
  }

  void Unload(uint32_t block) { loaded_.erase(block); }
  void Refresh(uint32_t block) {
    Loaded& loaded = loaded_.at(block);
    loaded.rows = Programmed(block, loaded.program);
  }

  absl::StatusOr<std::string> Carry(const v1::OnlineStep& step) {
    for (const v1::BlockSetup& given : step.setups()) {
      Setup setup{given.role(), given.configuration().block()};
      ASSIGN_OR_RETURN(setup.program,
                       BlockProgram::Unpack(given.configuration().program(), layout_));
      for (const v1::PlaSignal& input : given.configuration().inputs())
        setup.inputs.push_back(TapOf(input));
      setup.outputs.assign(given.outputs().begin(), given.outputs().end());
      setup.patterns = LineSet::UnpackAll(given.patterns(), layout_.inputs);
      setups_[given.id()] = std::move(setup);
    }
    const size_t line = start_.outputs_size() + 1;
    if (step.has_restore_cycle()) {
      latches_ = checkpoints_.at(cycle_ = step.restore_cycle());
      checkpoints_.erase(checkpoints_.upper_bound(cycle_), checkpoints_.end());
      tentative_.resize((cycle_ - checkpoints_.begin()->first) * line);
      loaded_.clear();
    }
    const size_t safe_bytes = (step.safe_cycle() - checkpoints_.begin()->first) * line;
    checkpoints_.erase(checkpoints_.begin(), checkpoints_.lower_bound(step.safe_cycle()));
    if (safe_bytes > 0) commit_(absl::string_view(tentative_).substr(0, safe_bytes));
    tentative_.erase(0, safe_bytes);
    for (const uint32_t id : step.load()) {
      loaded_[setups_.at(id).block] = {id, setups_.at(id).program};
      Refresh(setups_.at(id).block);
    }
    for (const uint32_t id : step.route()) serving_.at(setups_.at(id).role) = id;
    return RunEpoch(step);
  }

  // Tests and work go on side by side, so a fault can strike in the middle of either.
  std::string RunEpoch(const v1::OnlineStep& step) {
    const auto resolve = [&](uint32_t id) {
      return std::pair(&setups_.at(id), &loaded_.at(setups_.at(id).block).rows);
    };
    std::vector<std::pair<const Setup*, const LiveRows*>> working;
    std::vector<std::pair<const Setup*, const LiveRows*>> tested;
    size_t length = step.cycles();
    for (size_t role = 0; step.cycles() > 0 && role < serving_.size(); ++role)
      working.push_back(resolve(serving_[role]));
    for (const uint32_t id : step.test())
      length = std::max(length, tested.emplace_back(resolve(id)).first->patterns.size());
    std::vector<std::string> answers(tested.size());
    for (size_t t = 0; t < length; ++t, ++time_) {
      InjectDue();
      if (t < step.cycles()) Clock(working);
      for (size_t i = 0; i < tested.size(); ++i) {
        const auto [setup, rows] = tested[i];
        if (t < setup->patterns.size())
          rows->Evaluate(setup->patterns[t]).Pack(layout_.outputs, answers[i]);
      }
    }
    checkpoints_[cycle_] = latches_;
    std::string seen = "\1";
    for (const std::string& answer : answers) seen += answer;
    return seen;
  }

  void Clock(const std::vector<std::pair<const Setup*, const LiveRows*>>& working) {
    std::ranges::copy(Stimulus(start_.stimulus_seed(), cycle_++, start_.inputs()),
                      values_.begin() + 1);
    std::ranges::copy(latches_, values_.begin() + 1 + start_.inputs());
    for (const auto& [setup, rows] : working) {
      const LineSet out = rows->Evaluate(LineSet::Where(
          setup->inputs.size(), [&, s = setup](size_t i) { return Level(s->inputs[i]); }));
      for (size_t f = 0; f < setup->outputs.size(); ++f)
        values_[FirstValueOf(setup->role) + f] = out.Has(setup->outputs[f]);
    }
    for (size_t i = latches_.size(); i < taps_.size(); ++i)
      tentative_ += Level(taps_[i]) ? '1' : '0';
    tentative_ += '\n';
    for (size_t i = 0; i < latches_.size(); ++i) latches_[i] = Level(taps_[i]);
  }

  double Gap(int kind) {
    return periods_[kind] > 0 ? -periods_[kind] * std::log1p(-times_.Unit()) : INFINITY;
  }

  void InjectDue() {
    constexpr int kAttempts = 2000;
    for (int kind = 0; kind < 3; ++kind) {
      for (; due_[kind] <= time_; due_[kind] += Gap(kind)) {
        // So a seed gives the same times, and the same draws for each place, however the chip is
        // tested.
        random_ = Random(times_.Next());
        for (int attempt = 0;
             attempt < kAttempts && !loaded_.empty() && !Inject(static_cast<FaultClass>(kind));
             ++attempt)
          continue;
      }
    }
  }

  // Tries one random crosspoint of a block in use.
  bool Inject(FaultClass kind) {
    auto& [block, loaded] = *std::next(loaded_.begin(), random_.Below(loaded_.size()));
    const Setup& setup = setups_.at(loaded.setup);
    const size_t p = random_.Below(layout_.products);
    const size_t column = random_.Below(layout_.inputs + layout_.outputs);
    const auto plane = column < layout_.inputs ? &BlockProgram::and_plane : &BlockProgram::or_plane;
    const size_t line = column < layout_.inputs ? column : column - layout_.inputs;
    const bool on = (loaded.program.*plane)[p].Has(line);
    uint8_t& state = faults_.states[block * layout_.sites() + layout_.AndSite(p, column)];
    if (state != kGood || on != (setup.program.*plane)[p].Has(line)) return false;

    BlockProgram flipped = loaded.program;
    on ? (flipped.*plane)[p] -= LineSet::Only(line) : (flipped.*plane)[p].Add(line);
    // A crosspoint can also stick the way that it is programmed.
    const bool shows = kind != kHarmless || random_.Chance(0.5);
    const bool changes = shows && !SameFunction(loaded.rows, Programmed(block, flipped),
                                                setup.inputs, setup.outputs);
    if (changes == (kind == kHarmless)) return false;
    if (kind == kTransient) {
      loaded.program = std::move(flipped);
    } else {
      state = on == shows ? kOpen : kClosed;
    }
    Refresh(block);
    return true;
  }

  const PlaLayout layout_;
  const std::array<double, 3> periods_;
  std::array<double, 3> due_{};
  Random times_;
  Random random_;  // For the place of one fault.
  const std::function<void(absl::string_view)> commit_;
  uint64_t time_ = 0;

  v1::OnlineStart start_;
  std::map<uint32_t, Setup> setups_;
  std::map<uint32_t, Loaded> loaded_;  // By block.
  std::vector<uint32_t> serving_;      // By role.
  std::vector<Tap> taps_;              // The latches' inputs, then the outputs.
  std::vector<uint8_t> values_;
  std::vector<uint8_t> latches_;
  uint64_t cycle_ = 0;
  std::map<uint64_t, std::vector<uint8_t>> checkpoints_;  // The first is safe.
  std::string tentative_;                                 // Outputs since then.
};

}  // namespace

std::vector<uint8_t> Stimulus(uint64_t seed, uint64_t cycle, size_t inputs) {
  Random random(seed, cycle);
  std::vector<uint8_t> levels(inputs);
  uint64_t word = 0;
  for (size_t i = 0; i < inputs; ++i, word >>= 1) {
    if (i % 64 == 0) word = random.Next();
    levels[i] = word & 1;
  }
  return levels;
}

std::unique_ptr<SimChip> MakeOnlineChip(PlaChip chip, const WearAndTear& wear,
                                        std::function<void(absl::string_view)> commit) {
  return std::make_unique<OnlineChip>(std::move(chip), wear, std::move(commit));
}

}  // namespace nanoate
