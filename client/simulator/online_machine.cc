// Runs the circuit cycle by cycle on the faulty blocks themselves, so a fault reaches the outputs
// just as it would on a chip. Faults arrive as Poisson processes, each at a random crosspoint of a
// block in use.
//
// Invariant: outputs_ has a line for each cycle from outputs_from_ on. A line leaves it only by
// being committed before the safe checkpoint, or by a rollback.
#include "client/simulator/online_machine.h"

#include <cmath>
#include <stdexcept>

namespace nanoate {
namespace {

template <typename Levels>
void DrawStimulus(uint64_t seed, uint64_t cycle, size_t inputs, Levels levels) {
  Random random(seed, cycle);
  uint64_t word = 0;
  for (size_t i = 0; i < inputs; ++i, word >>= 1) {
    if (i % 64 == 0) word = random.Next();
    levels[i] = word & 1;
  }
}

}  // namespace

std::vector<uint8_t> Stimulus(uint64_t seed, uint64_t cycle, size_t inputs) {
  std::vector<uint8_t> levels(inputs);
  DrawStimulus(seed, cycle, inputs, levels.data());
  return levels;
}

OnlineMachine::OnlineMachine(PlaChip chip, const WearAndTear& wear)
    : PlaChip(std::move(chip)),
      layout_(faults_.fabric.pla()),
      wear_(wear),
      periods_{wear.fault_period, wear.transient_period, wear.harmless_period},
      times_(wear.seed, ~uint64_t{0}),
      random_(wear.seed),
      misreads_(wear.seed, ~uint64_t{1}) {
  for (int kind = 0; kind < 3; ++kind) due_[kind] = Gap(kind);
}

Tap OnlineMachine::TapOf(const v1::PlaSignal& signal) const {
  if (signal.has_constant()) return {0, signal.constant()};
  if (signal.has_output())
    return {FirstValueOf(signal.output().block()) + signal.output().line(), signal.inverted()};
  return {signal.source() + 1 < FirstValueOf(0) ? signal.source() + 1 : 0, signal.inverted()};
}

void OnlineMachine::Start(const v1::OnlineStart& start) {
  start_ = start;
  values_.assign(FirstValueOf(start.roles()), 0);
  serving_.assign(start.roles(), 0);
  setups_.clear();
  loaded_.clear();
  latches_.clear();
  taps_.clear();
  for (const v1::OnlineLatch& latch : start.latches()) {
    latches_.push_back(static_cast<char>(latch.initial()));
    taps_.push_back(TapOf(latch.input()));
  }
  for (const v1::PlaSignal& output : start.outputs()) taps_.push_back(TapOf(output));
  cycle_ = outputs_from_ = start.first_cycle();
  checkpoints_ = {{cycle_, latches_}};
  outputs_.clear();
}

absl::Status OnlineMachine::Remember(const v1::BlockSetup& given) {
  Setup setup{given.role(), given.configuration().block()};
  ASSIGN_OR_RETURN(setup.program, BlockProgram::Unpack(given.configuration().program(), layout_));
  for (const v1::PlaSignal& input : given.configuration().inputs())
    setup.inputs.push_back(TapOf(input));
  setup.outputs.assign(given.outputs().begin(), given.outputs().end());
  setup.patterns = LineSet::UnpackAll(given.patterns(), layout_.inputs);
  setup.ones = LineSet::UnpackAll(given.ones(), layout_.outputs);
  setup.zeros = LineSet::UnpackAll(given.zeros(), layout_.outputs);
  std::erase_if(loaded_, [&](const auto& entry) { return entry.second == given.id(); });
  setups_.resize(std::max<size_t>(setups_.size(), given.id() + 1));
  setups_[given.id()] = std::make_unique<Known>(Known{std::move(setup)});
  return absl::OkStatus();
}

const OnlineMachine::Known& OnlineMachine::KnownOf(uint32_t id) const {
  if (setups_.at(id) == nullptr) throw std::out_of_range("setup");
  return *setups_[id];
}

const OnlineMachine::Known& OnlineMachine::Holding(uint32_t id) const {
  const Known& known = KnownOf(id);
  if (loaded_.at(known.setup.block) != id) throw std::out_of_range("block");
  return known;
}

void OnlineMachine::Restore(uint64_t checkpoint) {
  while (checkpoints_.size() > 1 && checkpoints_.back().cycle > checkpoint) checkpoints_.pop_back();
  if (checkpoints_.back().cycle != checkpoint) throw std::out_of_range("checkpoint");
  cycle_ = checkpoint;
  latches_ = checkpoints_.back().latches;
  outputs_.resize((cycle_ - outputs_from_) * (start_.outputs_size() + 1));
  loaded_.clear();
}

void OnlineMachine::MakeSafe(uint64_t checkpoint) {
  while (checkpoints_.size() > 1 && checkpoints_.front().cycle < checkpoint)
    checkpoints_.pop_front();
  if (checkpoints_.front().cycle != checkpoint) throw std::out_of_range("checkpoint");
}

void OnlineMachine::CommitFrom(uint64_t first,
                               const std::function<void(absl::string_view)>& commit) {
  const size_t line = start_.outputs_size() + 1;
  const size_t end = (safe_cycle() - outputs_from_) * line;
  const size_t begin = (std::max(first, outputs_from_) - outputs_from_) * line;
  if (begin < end) commit(absl::string_view(outputs_).substr(begin, end - begin));
  outputs_.erase(0, end);
  outputs_from_ = safe_cycle();
}

void OnlineMachine::Load(uint32_t id) {
  loaded_[SetupOf(id).block] = id;
  Known& known = *setups_[id];
  if (known.rows_hold) return;
  known.flipped.reset();
  known.rows = Programmed(known.setup.block, known.setup.program);
  known.rows_hold = true;
}

void OnlineMachine::Wait(uint64_t cycles) {
  const uint64_t end = time_ + cycles;
  while (next_fault_ + 1 <= static_cast<double>(end)) {
    time_ = std::max<uint64_t>(time_, std::ceil(next_fault_));
    InjectDue();
  }
  time_ = end;
}

absl::StatusOr<std::string> OnlineMachine::Probe(const v1::Step& step) {
  ASSIGN_OR_RETURN(const std::string levels, PlaChip::Apply(step));
  for (const v1::PlaProbe& probe : step.pla().probes()) loaded_.erase(probe.first_block());
  std::string seen;
  for (const LineSet& word : LineSet::UnpackAll(levels, layout_.outputs))
    AsRead(word).Pack(layout_.outputs, seen);
  Wait(seen.size() / layout_.output_bytes());
  return seen;
}

LineSet OnlineMachine::AsRead(LineSet levels) {
  if (wear_.misread_up + wear_.misread_down == 0) return levels;
  return LineSet::Where(layout_.outputs, [&](size_t line) {
    return levels.Has(line) ? !misreads_.Chance(wear_.misread_down)
                            : misreads_.Chance(wear_.misread_up);
  });
}

const std::vector<LineSet>& OnlineMachine::RunEpoch(const std::vector<uint32_t>& tests,
                                                    uint64_t cycles) {
  working_.clear();
  tested_.clear();
  for (size_t role = 0; cycles > 0 && role < serving_.size(); ++role)
    working_.push_back(&Holding(serving_[role]));
  uint64_t longest = 0;
  size_t patterns = 0;
  for (const uint32_t id : tests) {
    const size_t own = tested_.emplace_back(&Holding(id))->setup.patterns.size();
    longest = std::max<uint64_t>(longest, own);
    patterns += own;
  }
  answers_.resize(patterns);
  for (uint64_t t = 0; t < std::max(longest, cycles); ++t) {
    Tick();
    if (t < cycles) Clock();
    for (size_t i = 0, first = 0; t < longest && i < tested_.size(); ++i) {
      const std::vector<LineSet>& own = tested_[i]->setup.patterns;
      if (t < own.size()) answers_[first + t] = AsRead(tested_[i]->rows.Evaluate(own[t]));
      first += own.size();
    }
  }
  if (cycles > 0) checkpoints_.push_back({cycle_, latches_});
  return answers_;
}

void OnlineMachine::Clock() {
  DrawStimulus(start_.stimulus_seed(), cycle_++, start_.inputs(), values_.data() + 1);
  std::ranges::copy(latches_, values_.begin() + 1 + start_.inputs());
  for (const Known* known : working_) {
    const Setup& setup = known->setup;
    const LineSet out = known->rows.Evaluate(
        LineSet::Where(setup.inputs.size(), [&](size_t i) { return Level(setup.inputs[i]); }));
    uint8_t* functions = &values_[FirstValueOf(setup.role)];
    for (const uint32_t line : setup.outputs) *functions++ = out.Has(line);
  }
  for (size_t i = latches_.size(); i < taps_.size(); ++i)
    outputs_ += static_cast<char>('0' + Level(taps_[i]));
  outputs_ += '\n';
  for (size_t i = 0; i < latches_.size(); ++i) latches_[i] = static_cast<char>(Level(taps_[i]));
}

double OnlineMachine::Gap(int kind) {
  return periods_[kind] > 0 ? -periods_[kind] * std::log1p(-times_.Unit()) : INFINITY;
}

void OnlineMachine::InjectDue() {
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
  next_fault_ = std::ranges::min(due_);
}

// Tries one random crosspoint of a block in use.
bool OnlineMachine::Inject(FaultClass kind) {
  const auto [block, id] = *std::next(loaded_.begin(), random_.Below(loaded_.size()));
  Known& known = *setups_[id];
  const Setup& setup = known.setup;
  const BlockProgram& program = known.flipped ? *known.flipped : setup.program;
  const size_t p = random_.Below(layout_.products);
  const size_t column = random_.Below(layout_.inputs + layout_.outputs);
  const auto plane = column < layout_.inputs ? &BlockProgram::and_plane : &BlockProgram::or_plane;
  const size_t line = column < layout_.inputs ? column : column - layout_.inputs;
  const bool on = (program.*plane)[p].Has(line);
  const size_t site = block * layout_.sites() + layout_.AndSite(p, column);
  if (faults_.crosspoint(site) != CrosspointState::kGood ||
      on != (setup.program.*plane)[p].Has(line))
    return false;

  BlockProgram flipped = program;
  on ? (flipped.*plane)[p] -= LineSet::Only(line) : (flipped.*plane)[p].Add(line);
  // A crosspoint can also stick the way that it is programmed.
  const bool shows = kind != kHarmless || random_.Chance(0.5);
  const bool changes =
      shows && !SameFunction(known.rows, Programmed(block, flipped), setup.inputs, setup.outputs);
  if (changes == (kind == kHarmless)) return false;

  if (kind == kTransient) {
    known.flipped = std::move(flipped);
  } else {
    faults_.Set(site, on == shows ? CrosspointState::kOpen : CrosspointState::kClosed);
  }
  known.rows = Programmed(block, known.flipped.value_or(setup.program));
  for (const std::unique_ptr<Known>& other : setups_) {
    if (other != nullptr && other->setup.block == block) other->rows_hold = false;
  }
  return true;
}

}  // namespace nanoate
