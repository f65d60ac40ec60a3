// Configures a chip without a map, after Tehranipoor and Rad: each function is tried on its block
// with one choice of lines after another, all blocks in the same steps.
//
// Invariant: a function counts as working only after a test that no fault which changes it can
// pass.

#include "server/mapping/configure/configure_run.h"

#include "model/base/parallel.h"
#include "model/base/reason.h"
#include "model/base/text.h"
#include "server/checks/checked_run.h"
#include "server/mapping/configure/block_search.h"
#include "server/mapping/configure/sentinel.h"
#include "server/mapping/configure/yield_analysis.h"
#include "server/mapping/pla/placement.h"

namespace nanoate {
namespace {

MakeBlockSearch* SearchNamed(const std::string& name) {
  if (name == "adaptive") return MakeAdaptiveSearch;
  if (name == "greedy") return MakeGreedySearch;
  return name == "exhaustive" ? MakeExhaustiveSearch : nullptr;
}

class ConfigureRun : public Checkable {
 public:
  ConfigureRun(ConfigurePlan plan, const Noise& noise)
      : confirms_(noise.margin == 1),
        plan_(std::move(plan)),
        layout_(plan_.configuration.fabric().pla()),
        items_(plan_.network.functions.size()),
        next_spare_(items_.size()) {
    for (uint32_t f = 0; f < items_.size(); ++f) {
      items_[f].placed.cluster = Cluster(plan_.network, {f});
      Begin(items_[f], f);
      open_.push_back(f);
    }
    if (noise.margin > 0) sentinel_.emplace(plan_.configuration.fabric().pla(), next_spare_);
  }

  std::variant<v1::Step, Outcome> Next() override {
    if (contradicted_) return Outcome{.contradicted = true};
    if (answered_ == 0) Plan();
    if (open_.empty()) return Conclude();
    v1::Step step;
    step.set_reconfiguration(reconfiguration_);
    size_t bytes = 0;
    for (size_t i = answered_; i < open_.size() && bytes < kWindowBytes; ++i) {
      const Item& item = items_[open_[i]];
      bytes +=
          AddProbe(layout_, item.placed.block, 1, item.next->program, item.next->patterns, step);
    }
    if (sentinel_ && answered_ == 0) sentinel_->AddTo(step);
    return step;
  }

  absl::Status Weigh(const v1::Step& step, absl::string_view seen, const Doubts& doubts) override {
    size_t first = 0;
    const bool has_sentinel = sentinel_ && answered_ == 0 && sentinel_->active();
    for (int i = 0; i < step.pla().probes_size() - has_sentinel; ++i) {
      Item& item = items_[open_[answered_++]];
      const size_t bytes = item.next->patterns.size() * layout_.output_bytes();
      const auto unpack = [&](absl::string_view all) {
        return LineSet::UnpackAll(all.substr(first, bytes), layout_.outputs);
      };
      std::vector<LineSet> outputs = unpack(seen);
      if (item.works) {
        contradicted_ |= outputs != item.outputs;
        readings_asked_again_ += outputs.size() * layout_.outputs;
      } else {
        if (!doubts.undecided.empty()) item.search->AssumeWorst(unpack(doubts.undecided), outputs);
        Judge(item, std::move(outputs));
      }
      first += bytes;
    }
    if (has_sentinel && confirms_) {
      const std::optional<size_t> same = sentinel_->Compare(seen.substr(first));
      contradicted_ |= !same;
      readings_asked_again_ += same.value_or(0);
    }
    contradicted_ |= confirms_ && !doubts.undecided.empty();
    if (answered_ < open_.size()) return absl::OkStatus();
    answered_ = 0;
    ++reconfiguration_;
    return absl::OkStatus();
  }

 private:
  struct Item {
    PlacedCluster placed;  // Its program is the last that was loaded.
    std::unique_ptr<BlockSearch> search;
    std::optional<Try> next;
    uint32_t tries_here = 0;
    uint64_t tries = 0;
    bool works = false;
    std::vector<LineSet> outputs;  // Of the try that worked.
  };

  // In the paper, a chip with a function that does not fit is discarded.
  bool UsesSpares() const {
    return plan_.spec.has_spares() ? plan_.spec.spares() : plan_.spec.search() == "adaptive";
  }

  void Begin(Item& item, size_t block) const {
    item.placed.block = block;
    item.placed.program = BlockProgram(layout_.products);
    item.search = SearchNamed(plan_.spec.search())(layout_, item.placed.cluster);
    item.tries_here = 0;
  }

  void Judge(Item& item, std::vector<LineSet> outputs) {
    Count(item);
    std::optional<Candidate> found = item.search->Observe(*item.next, outputs);
    if (!found) return;
    item.placed.assignment = std::move(found->assignment);
    item.placed.program = std::move(found->program);
    item.search = nullptr;
    item.works = true;
    item.outputs = std::move(outputs);
  }

  void Plan() {
    std::erase_if(open_, [&](uint32_t f) { return items_[f].works; });
    ParallelFor(open_.size(), 8, [&](size_t i) {
      Item& item = items_[open_[i]];
      item.next = item.tries_here < plan_.spec.max_tries() ? item.search->Next() : std::nullopt;
    });

    for (const uint32_t f : open_) {
      Item& item = items_[f];
      if (item.next || !UsesSpares() || next_spare_ == plan_.configuration.fabric().pla().blocks())
        continue;
      Begin(item, next_spare_++);
      item.next = item.search->Next();
    }
    std::erase_if(open_, [&](uint32_t f) { return !items_[f].next; });
    if (sentinel_) sentinel_->Yield(next_spare_);
    if (!confirms_ || (open_.empty() && std::exchange(confirming_, true))) return;
    for (uint32_t f = 0; f < items_.size(); ++f) {
      if (items_[f].works) open_.push_back(f);
    }
  }

  void Count(Item& item) {
    const BlockProgram before = std::exchange(item.placed.program, item.next->program);
    uint64_t switched = 0;
    for (size_t p = 0; p < layout_.products; ++p) {
      for (const auto plane : {&BlockProgram::and_plane, &BlockProgram::or_plane}) {
        const LineSet& a = (before.*plane)[p];
        const LineSet& b = (item.placed.program.*plane)[p];
        switched += ((a - b) | (b - a)).size();
      }
    }
    ++item.tries_here;
    ++item.tries;
    counts_.set_tries(counts_.tries() + 1);
    counts_.set_switch_configurations(counts_.switch_configurations() + switched);
    counts_.set_test_cycles(counts_.test_cycles() + item.next->patterns.size());
  }

  Outcome Conclude() {
    std::vector<PlacedCluster> placed;
    double area_ratios = 0;
    for (size_t f = 0; f < items_.size(); ++f) {
      const Cluster& cluster = items_[f].placed.cluster;
      area_ratios += AreaRatio(plan_.configuration.fabric().pla(), cluster.literals.size(),
                               cluster.terms.size());
      if (!items_[f].works) continue;
      counts_.set_functions_on_own_block(counts_.functions_on_own_block() +
                                         (items_[f].placed.block == f));
      counts_.set_tries_of_mapped(counts_.tries_of_mapped() + items_[f].tries);
      placed.push_back(items_[f].placed);
    }
    counts_.set_functions(items_.size());
    counts_.set_functions_mapped(placed.size());
    counts_.set_area_ratio(area_ratios / std::max<size_t>(1, items_.size()));
    Outcome outcome{.confirmed = confirms_, .readings_asked_again = readings_asked_again_};
    *outcome.report.mutable_configure() = counts_;
    if (placed.size() < items_.size()) {
      outcome.error =
          absl::StrCat(Grouped(items_.size() - placed.size()), " of ",
                       Counted(items_.size(), "function"), " found no working configuration",
                       UsesSpares() ? ", and the spare blocks are used up" : "");
      return outcome;
    }
    *plan_.configuration.mutable_pla() = Connect(plan_.network, placed, layout_);
    v1::Mapping mapping;
    mapping.mutable_spec()->set_chip(plan_.configuration.chip());
    mapping.mutable_spec()->set_circuit_id(plan_.spec.circuit_id());
    mapping.set_circuit_name(plan_.configuration.interface().name());
    mapping.set_blocks_used(placed.size());
    outcome.mapping.emplace(mapping, std::move(plan_.configuration));
    return outcome;
  }

  // With each reading taken once, a wrong try passes by a single misread. So those that work
  // are tried again in every later step, and in one more at the end.
  const bool confirms_;
  bool confirming_ = false;
  bool contradicted_ = false;
  uint64_t readings_asked_again_ = 0;
  std::optional<Sentinel> sentinel_;

  ConfigurePlan plan_;
  const PlaLayout layout_;
  std::vector<Item> items_;
  std::vector<uint32_t> open_;  // The functions that are tried in this reconfiguration.
  size_t answered_ = 0;
  size_t next_spare_;
  uint64_t reconfiguration_ = 0;
  v1::ConfigureOutcome counts_;
};

}  // namespace

absl::Status CompleteConfigureSpec(v1::ConfigureSpec& spec) {
  if (spec.search().empty()) spec.set_search("adaptive");
  if (SearchNamed(spec.search()) == nullptr) {
    return Invalid("there is no search ", Quote(spec.search()),
                   "; choose from: adaptive, greedy, exhaustive");
  }
  if (spec.function_inputs() == 0) spec.set_function_inputs(3);
  if (spec.function_inputs() < 2 || spec.function_inputs() > 8)
    return Invalid("a function is cut to from 2 to 8 inputs");
  if (spec.max_tries() == 0) spec.set_max_tries(spec.search() == "adaptive" ? 40 : 1000);
  if (spec.max_tries() > 1'000'000) return Invalid("a block can have at most 1,000,000 tries");
  return absl::OkStatus();
}

absl::Status CheckRoom(const ConfigurePlan& plan) {
  const v1::PlaArray& pla = plan.configuration.fabric().pla();
  const size_t count = plan.network.functions.size();
  if (count > pla.blocks()) {
    return Misfit("the circuit does not fit: cut to ", plan.spec.function_inputs(),
                  " inputs it needs ", Counted(count, "block"), ", and the chip has ",
                  Grouped(pla.blocks()));
  }
  for (uint32_t f = 0; f < count; ++f) {
    if (!HasRoom(PlaLayout(pla), Cluster(plan.network, {f})))
      return Misfit("the circuit does not fit: the blocks are too small");
  }
  return absl::OkStatus();
}

std::unique_ptr<Strategy> MakeConfigureRun(ConfigurePlan plan, const v1::Checks* checks) {
  if (checks == nullptr) return std::make_unique<ConfigureRun>(std::move(plan), Noise());

  return MakeCheckedRun(
      plan.configuration.fabric(), *checks, {.confirms = true, .more_if_intermittent = 2},
      [plan](const Noise& noise) { return std::make_unique<ConfigureRun>(plan, noise); });
}

}  // namespace nanoate
