// Tries a PLA configuration. A step reads blocks one by one, so the trial learns what each
// computes, wires those functions up as the configuration says, and has ABC compare the whole with
// the circuit. So a fault that cannot reach an output does not fail the chip.
//
// A tester that loads whole configurations then gets the same patterns through the interconnect,
// and those answers count. Last it gets the configuration itself, with random vectors.
#include <algorithm>
#include <map>
#include <set>

#include "model/base/job.h"
#include "model/base/random.h"
#include "model/base/text.h"
#include "model/circuit/abc.h"
#include "server/verify/block_in_use.h"
#include "server/verify/trial.h"

namespace nanoate {
namespace {

// Each pattern is read so often, to give a fault that comes and goes its chance.
constexpr int kReadsOfPattern = 8;
constexpr size_t kPatternsOfProbe = 4096;

class PlaTrial : public Trial {
 public:
  PlaTrial(const TrialSetting& setting, std::vector<BlockInUse> blocks)
      : setting_(setting),
        pla_(setting.configuration.pla()),
        layout_(setting.configuration.fabric().pla()),
        blocks_(std::move(blocks)),
        answers_(blocks_.size()),
        rounds_left_(CeilDiv(kReadsOfPattern, std::max(setting.noise.margin, 1))) {
    for (size_t b = 0; b < blocks_.size(); ++b) {
      const size_t patterns = blocks_[b].patterns().size();
      for (size_t first = 0; first < patterns; first += kPatternsOfProbe)
        probes_.push_back({b, first, std::min(kPatternsOfProbe, patterns - first)});
    }
  }

  absl::StatusOr<std::variant<v1::Step, TrialVerdict>> Next() override {
    if (probes_.empty()) phase_ = Phase::kDone;
    if (phase_ == Phase::kDone) return Conclude();
    v1::Step step = phase_ == Phase::kDirect      ? DirectStep()
                    : phase_ == Phase::kDelivered ? DeliveredStep()
                                                  : WholeStep();
    step.set_reconfiguration(reconfiguration_++);
    return step;
  }

  void Weigh(absl::string_view seen, const Doubts& doubts) override {
    if (phase_ == Phase::kWhole) return WeighWhole(seen, doubts);
    phase_ == Phase::kDirect ? WeighDirect(seen, doubts) : WeighDelivered(seen, doubts);
    if (next_ < probes_.size()) return;
    next_ = 0;
    if (phase_ == Phase::kDelivered) {
      // One that is too large for a message has now been tried in its parts.
      const v1::Step whole = WholeStep();
      const bool fits = whole.observation_bytes() > 0 &&
                        whole.ByteSizeLong() + whole.observation_bytes() < 3 * kWindowBytes;
      phase_ = fits ? Phase::kWhole : Phase::kDone;
    } else if (--rounds_left_ == 0) {
      phase_ = setting_.through_interconnect ? Phase::kDelivered : Phase::kDone;
    }
  }

  std::optional<ExpectedStep> NextExpected() override {
    if (probes_.empty() || phase_ == Phase::kDone) return std::nullopt;
    rounds_left_ = 1;
    ExpectedStep next(std::get<v1::Step>(Next().value()));
    phase_ == Phase::kDirect      ? ExpectDirect(next)
    : phase_ == Phase::kDelivered ? ExpectDelivered(next)
                                  : ExpectWhole(next);
    Weigh(next.expected, {});
    return next;
  }

 private:
  enum class Phase { kDirect, kDelivered, kWhole, kDone };

  // Some of a block's patterns.
  struct Probe {
    size_t block;
    size_t first;
    size_t count;
  };

  v1::Step DirectStep() {
    v1::Step step;
    size_t bytes = 0;
    for (end_ = next_; end_ < probes_.size() && bytes < kWindowBytes; ++end_) {
      const Probe& probe = probes_[end_];
      if (end_ > next_ && probe.first > 0) break;  // No two probes of a step name the same block.
      const auto first = blocks_[probe.block].patterns().begin() + probe.first;
      bytes += AddProbe(layout_, Place(probe.block), 1, blocks_[probe.block].program(),
                        {first, first + probe.count}, step);
    }
    return step;
  }

  void WeighDirect(absl::string_view seen, const Doubts& doubts) {
    for (size_t word = 0; next_ < end_; ++next_) {
      const Probe& probe = probes_[next_];
      const LineSet& used = blocks_[probe.block].used_outputs();
      std::vector<LineSet>& answers = answers_[probe.block];
      for (size_t i = probe.first; i < probe.first + probe.count; ++i, ++word) {
        const LineSet answer = LineSet::Unpack(seen, word, layout_.outputs) & used;
        if (i == answers.size()) answers.push_back(answer);
        const bool undecided = !doubts.undecided.empty() &&
                               LineSet::Unpack(doubts.undecided, word, layout_.outputs).Meets(used);
        if (undecided || answers[i] != answer) unsteady_.insert(probe.block);
      }
    }
  }

  // An output that depends on a crosspoint of unknown state is not compared.
  static void ExpectLine(const LinePla::Response& sure, int line, size_t bit, ExpectedStep& next) {
    if (sure.ones.Has(line) || sure.zeros.Has(line)) next.Expect(bit, sure.ones.Has(line));
  }

  void ExpectDirect(ExpectedStep& next) const {
    size_t word = 0;
    for (size_t p = next_; p < end_; ++p) {
      const BlockInUse& block = blocks_[probes_[p].block];
      for (size_t i = 0; i < probes_[p].count; ++i, ++word) {
        const LinePla::Response sure = block.SureAnswer(probes_[p].first + i);
        block.used_outputs().ForEach([&](int line) {
          ExpectLine(sure, line, 8 * word * layout_.output_bytes() + line, next);
        });
      }
    }
  }

  // The probe's patterns that can occur in service.
  size_t Deliverable(const Probe& probe) const {
    return std::min(probe.count, blocks_[probe.block].in_service() -
                                     std::min(probe.first, blocks_[probe.block].in_service()));
  }

  // Blocks side by side, each with sources and sinks of its own.
  v1::Step DeliveredStep() {
    constexpr size_t kMostPorts = 1024;
    v1::Step step;
    v1::ConfigurationStep& work = *step.mutable_configuration();
    v1::PlaConfiguration& loaded = *work.mutable_configuration();
    size_t bytes = 0;
    size_t vectors = 1;
    for (end_ = next_; end_ < probes_.size() && work.sources() + loaded.sinks_size() < kMostPorts &&
                       bytes < kWindowBytes;
         ++end_) {
      const Probe& probe = probes_[end_];
      if (end_ > next_ && probe.first > 0) break;
      const BlockInUse& block = blocks_[probe.block];
      // One more source and one more sink are added below.
      const size_t signals = std::max<size_t>(work.sources() + block.signals().size(),
                                              loaded.sinks_size() + block.used_outputs().size());
      if (end_ > next_ && signals >= setting_.most_signals) break;
      bytes += (*loaded.add_blocks() =
                    block.FedFrom(pla_.blocks(static_cast<int>(probe.block)), work.sources()))
                   .ByteSizeLong();
      work.set_sources(work.sources() + block.signals().size());
      block.used_outputs().ForEach([&](int line) {
        v1::PlaOutputLine& sink = *loaded.add_sinks()->mutable_output();
        sink.set_block(Place(probe.block));
        sink.set_line(line);
      });
      vectors = std::max(vectors, Deliverable(probe));
    }
    // Neither word may be empty.
    work.set_sources(work.sources() + 1);
    loaded.add_sinks()->set_constant(false);
    work.mutable_vectors()->resize(vectors * WordBytes(work.sources()));
    size_t source = 0;
    for (size_t p = next_; p < end_; ++p) {
      const BlockInUse& block = blocks_[probes_[p].block];
      for (size_t signal = 0; signal < block.signals().size(); ++signal, ++source) {
        for (size_t i = 0; i < Deliverable(probes_[p]); ++i) {
          if (block.LevelIn(probes_[p].first + i, signal))
            SetBit(*work.mutable_vectors(), 8 * i * WordBytes(work.sources()) + source);
        }
      }
    }
    sinks_ = loaded.sinks_size();
    step.set_observation_bytes(vectors * WordBytes(sinks_));
    return step;
  }

  void WeighDelivered(absl::string_view seen, const Doubts& doubts) {
    for (size_t sink = 0; next_ < end_; ++next_) {
      const Probe& probe = probes_[next_];
      blocks_[probe.block].used_outputs().ForEach([&](int line) {
        for (size_t i = 0; i < Deliverable(probe); ++i) {
          const size_t bit = 8 * i * WordBytes(sinks_) + sink;
          LineSet& answer = answers_[probe.block][probe.first + i];
          if (!doubts.undecided.empty() && GetBit(doubts.undecided, bit))
            unsteady_.insert(probe.block);
          if (GetBit(seen, bit) == answer.Has(line)) continue;
          undelivered_.insert(probe.block);
          answer.Has(line) ? answer -= LineSet::Only(line) : answer.Add(line);
        }
        ++sink;
      });
    }
  }

  void ExpectDelivered(ExpectedStep& next) const {
    size_t first_sink = 0;
    for (size_t p = next_; p < end_; ++p) {
      const BlockInUse& block = blocks_[probes_[p].block];
      for (size_t i = 0; i < Deliverable(probes_[p]); ++i) {
        const LinePla::Response sure = block.SureAnswer(probes_[p].first + i);
        size_t bit = 8 * i * WordBytes(sinks_) + first_sink;
        block.used_outputs().ForEach([&](int line) { ExpectLine(sure, line, bit++, next); });
      }
      first_sink += block.used_outputs().size();
    }
  }

  // 64 vectors at once: a word for each source.
  std::vector<uint64_t> RandomSources() const {
    Random random(1);
    std::vector<uint64_t> words(setting_.logic.inputs.size());
    for (uint64_t& word : words) word = random.Next();
    return words;
  }

  v1::Step WholeStep() const {
    v1::Step step;
    v1::ConfigurationStep& work = *step.mutable_configuration();
    *work.mutable_configuration() = pla_;
    const std::vector<uint64_t> sources = RandomSources();
    work.set_sources(std::max<size_t>(1, sources.size()));
    work.mutable_vectors()->resize(64 * WordBytes(work.sources()));
    for (size_t source = 0; source < sources.size(); ++source)
      ForEachBit(sources[source], [&](int i) {
        SetBit(*work.mutable_vectors(), 8 * i * WordBytes(work.sources()) + source);
      });
    step.set_observation_bytes(64 * WordBytes(pla_.sinks_size()));
    return step;
  }

  void WeighWhole(absl::string_view seen, const Doubts& doubts) {
    phase_ = Phase::kDone;
    const std::vector<uint64_t> values = Evaluate(setting_.logic, RandomSources());
    for (int sink = 0; sink < pla_.sinks_size(); ++sink) {
      for (size_t i = 0; i < 64; ++i) {
        const size_t bit = 8 * i * WordBytes(pla_.sinks_size()) + sink;
        const bool right = (values[setting_.logic.outputs[sink]] >> i & 1) != 0;
        if (GetBit(seen, bit) != right ||
            (!doubts.undecided.empty() && GetBit(doubts.undecided, bit)))
          wrong_sink_ = sink;
      }
    }
  }

  void ExpectWhole(ExpectedStep& next) const {
    const std::vector<uint64_t> values = Evaluate(setting_.logic, RandomSources());
    for (int sink = 0; sink < pla_.sinks_size(); ++sink) {
      for (size_t i = 0; i < 64; ++i) {
        next.Expect(8 * i * WordBytes(pla_.sinks_size()) + sink,
                    (values[setting_.logic.outputs[sink]] >> i & 1) != 0);
      }
    }
  }

  uint32_t Place(size_t block) const { return pla_.blocks(static_cast<int>(block)).block(); }

  absl::StatusOr<TrialVerdict> Conclude() const {
    TrialVerdict verdict{.seen_once = !undelivered_.empty() || wrong_sink_ >= 0,
                         .unsteady = !unsteady_.empty(),
                         .interconnect_checked = setting_.through_interconnect};
    std::set<size_t> deviant = unsteady_;
    deviant.insert(undelivered_.begin(), undelivered_.end());
    std::vector<LineSet> wrong;
    bool known = unsteady_.empty();  // What every block computes.
    for (size_t b = 0; b < blocks_.size(); ++b) {
      verdict.vectors += blocks_[b].patterns().size();
      verdict.coverage -= (1 - blocks_[b].coverage()) / blocks_.size();
      if (wrong.emplace_back(blocks_[b].WrongOutputs(answers_[b])).empty()) continue;
      deviant.insert(b);
      known &= blocks_[b].exhaustive();
    }
    if (known) {
      ASSIGN_OR_RETURN(const bool equivalent, Equivalent(setting_.logic, Observed(wrong), Job()));
      if (equivalent && wrong_sink_ >= 0)
        verdict.failure = absl::StrCat("each block works, but output ",
                                       Quote(setting_.configuration.interface().sinks(wrong_sink_)),
                                       " is wrong when they are wired up");
      if (equivalent) return verdict;
    }
    verdict.failure =
        deviant.empty()
            ? "the blocks do as their map says, but that is not the circuit"
            : absl::StrCat(
                  "block ", Place(*deviant.begin()),
                  deviant.size() > 1 ? absl::StrCat(" and ", deviant.size() - 1, " more") : "",
                  verdict.unsteady ? " gave unsteady or wrong answers" : " gave wrong answers");
    if (!undelivered_.empty())
      absl::StrAppend(&verdict.failure, "; the interconnect does not deliver an input of block ",
                      Place(*undelivered_.begin()));
    for (const size_t b : deviant) {
      for (size_t site = 0; site < layout_.crosspoints(); ++site)
        verdict.suspects.emplace_back(Place(b) * layout_.sites() + site,
                                      CodeOf(CrosspointState::kUnknown));
    }
    return verdict;
  }

  Circuit Observed(const std::vector<LineSet>& wrong) const {
    Circuit logic{.name = "observed"};
    for (size_t i = 0; i < setting_.logic.inputs.size(); ++i)
      logic.inputs.push_back(logic.AddSignal());
    std::map<std::pair<uint32_t, uint32_t>, Signal> lines;
    const auto resolve = [&](const v1::PlaSignal& signal) {
      if (signal.has_source()) return logic.inputs.at(signal.source());
      if (signal.has_output()) return lines.at({signal.output().block(), signal.output().line()});
      return logic.gates.emplace_back(Gate::Constant(logic.AddSignal(), signal.constant())).output;
    };
    for (size_t b = 0; b < blocks_.size(); ++b) {
      blocks_[b].used_outputs().ForEach([&](int line) {
        Gate gate = wrong[b].Has(line) ? blocks_[b].AsAnswered(line, answers_[b])
                                       : blocks_[b].AsProgrammed(line);
        for (const v1::PlaSignal& signal : blocks_[b].signals())
          gate.inputs.push_back(resolve(signal));
        gate.output = lines[{Place(b), line}] = logic.AddSignal();
        const bool constant = gate.cube_count == 0 || gate.inputs.empty();
        logic.gates.push_back(constant ? Gate::Constant(gate.output, gate.cube_count > 0)
                                       : std::move(gate));
      });
    }
    for (const v1::PlaSignal& sink : pla_.sinks()) logic.outputs.push_back(resolve(sink));
    return logic;
  }

  const TrialSetting setting_;
  const v1::PlaConfiguration& pla_;
  const PlaLayout layout_;
  const std::vector<BlockInUse> blocks_;
  std::vector<std::vector<LineSet>> answers_;  // By block, then by pattern.
  std::set<size_t> unsteady_;
  std::set<size_t> undelivered_;  // Blocks that answer otherwise through the interconnect.
  int wrong_sink_ = -1;
  Phase phase_ = Phase::kDirect;
  size_t sinks_ = 0;  // Of the step that waits.
  std::vector<Probe> probes_;
  size_t next_ = 0;  // The probes of the step that waits.
  size_t end_ = 0;
  size_t rounds_left_;
  uint64_t reconfiguration_ = 0;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Trial>> MakePlaTrial(const TrialSetting& setting) {
  const v1::PlaConfiguration& pla = setting.configuration.pla();
  std::map<uint32_t, LineSet> used;
  const auto note = [&](const v1::PlaSignal& signal) {
    if (signal.has_output()) used[signal.output().block()].Add(signal.output().line());
  };
  std::ranges::for_each(pla.sinks(), note);
  for (const v1::PlaBlockConfiguration& block : pla.blocks())
    std::ranges::for_each(block.inputs(), note);

  std::vector<BlockInUse> blocks;
  for (const v1::PlaBlockConfiguration& block : pla.blocks()) {
    const BlockDefects defects(setting.defects, block.block());
    ASSIGN_OR_RETURN(BlockProgram program, BlockProgram::Unpack(block.program(), defects.layout()));
    blocks.emplace_back(block, std::move(program), defects, used[block.block()]);
  }
  return std::make_unique<PlaTrial>(setting, std::move(blocks));
}

}  // namespace nanoate
