#include "server/diagnosis/pla_parallel/block_proof.h"

#include <algorithm>

namespace nanoate {

// Goes through the patterns of experiments, and adds what they prove to a BlockProof.
class BlockProof::Reasoning {
 public:
  Reasoning(BlockProof& proof, absl::Span<const AnsweredExperiment> shared)
      : proof_(proof),
        layout_(*proof.layout_),
        lines_(proof.lines_),
        products_(proof.products_),
        shared_(shared),
        levels_(layout_.products, kUnknownLevel) {
    for (const AnsweredExperiment& each : shared) {
      if (each.experiment->is_reference) reference_ = &each;
      if (each.experiment->has_background) background_ = each.answers.back().most;
    }
  }

  // One fact can make another pattern tell, so this goes round until nothing new is found.
  void Run(absl::Span<const AnsweredExperiment> own, bool shared_is_new) {
    constexpr int kMostSweeps = 8;
    learnt_ = shared_is_new;
    for (int sweep = 0; sweep < kMostSweeps && !proof_.contradictory_; ++sweep) {
      ReadOwn(own);
      if (!std::exchange(learnt_, false)) break;
      ReadShared();
    }
    // Only now are the lines that have not been seen likely to be broken.
    gives_up_ = true;
    ReadOwn(own);
    if (shared_is_new) ReadShared();
    for (const AnsweredExperiment& each : own) DismissUnseen(each);
  }

 private:
  enum Level : uint8_t { kUnknownLevel, kLowLevel, kHighLevel };

  // One of the experiment's steps, under the present pattern.
  struct StepView {
    const PlanePrograms* on = nullptr;
    std::vector<size_t> lines;  // Those that may reach an output in this step.
    LineSet ones;
    LineSet zeros;
  };

  void ReadOwn(absl::Span<const AnsweredExperiment> own) {
    for (const AnsweredExperiment& each : own) {
      std::vector<bool> explained(each.experiment->lows.size());
      Read(each, explained.begin());
    }
  }

  void ReadShared() {
    auto explained = proof_.explained_.begin();
    for (const AnsweredExperiment& each : shared_) {
      Read(each, explained);
      explained += static_cast<std::ptrdiff_t>(each.experiment->lows.size());
    }
  }

  void Read(const AnsweredExperiment& answered, std::vector<bool>::iterator explained) {
    experiment_ = answered.experiment;
    const size_t patterns = experiment_->lows.size();
    if (std::all_of(explained, explained + static_cast<std::ptrdiff_t>(patterns), std::identity()))
      return;
    ListLines();
    for (pattern_ = 0; pattern_ < patterns; ++pattern_, ++explained) {
      if (*explained) continue;
      for (size_t step = 0; step < steps_.size(); ++step) {
        const StepLevels& seen = answered.answers[step];
        steps_[step].ones = lines_.readable_outputs & Outputs(seen.least);
        steps_[step].zeros = lines_.readable_outputs - Outputs(seen.most);
        if (!seen.wavering.empty()) NoteWavering(steps_[step], Outputs(seen.wavering));
      }
      *explained = ReadPattern();
    }
    for (const size_t p : in_any_step_) levels_[p] = kUnknownLevel;
  }

  LineSet Outputs(absl::string_view packed) const {
    return LineSet::Unpack(packed, pattern_, layout_.outputs);
  }

  void ListLines() {
    steps_.resize(experiment_->or_planes.size());
    in_any_step_.clear();
    for (size_t step = 0; step < steps_.size(); ++step) {
      steps_[step].on = &experiment_->or_planes[step];
      steps_[step].lines.clear();
    }
    for (size_t p = 0; p < layout_.products; ++p) {
      const bool may_leak = !lines_.readable_outputs.Within(products_[p].ors.isolates);
      bool listed = false;
      for (StepView& step : steps_) {
        if (!may_leak && (*step.on)[p].empty()) continue;
        step.lines.push_back(p);
        listed = true;
      }
      if (listed) in_any_step_.push_back(p);
    }
  }

  void NoteWavering(const StepView& step, const LineSet& outputs) {
    for (const size_t p : step.lines) products_[p].wavered |= (*step.on)[p].Meets(outputs);
  }

  // Returns whether the pattern has nothing more to tell.
  bool ReadPattern() {
    surely_low_ = experiment_->lows[pattern_] - lines_.suspect_inputs;
    may_be_low_ = lines_.MayBeLow(experiment_->lows[pattern_]);
    for (const size_t p : in_any_step_) levels_[p] = ExpectedLevel(p);
    observed_.clear();
    for (const StepView& step : steps_) LearnFromZeros(step);
    bool explained = true;
    for (const StepView& step : steps_) explained &= LearnFromOnes(step);
    NoteDifferences();
    for (const size_t p : observed_)
      explained &= levels_[p] == kHighLevel ? ExplainHigh(p) : ExplainLow(p);
    for (const size_t p : in_any_step_) {
      if (levels_[p] == kHighLevel) {
        for (const StepView& step : steps_) Blocks(products_[p].ors, step.zeros, (*step.on)[p]);
      } else if (levels_[p] == kUnknownLevel && products_[p].seen()) {
        explained &= std::ranges::none_of(
            steps_, [&](const StepView& step) { return (*step.on)[p].Meets(step.zeros); });
      }
    }
    return explained;
  }

  // What the facts about the AND plane say of a line under the present pattern.
  Level ExpectedLevel(size_t p) const {
    const ProductFacts& line = products_[p];
    const LineSet& on = experiment_->and_plane[p];
    if (line.ands.Conducting(on).Meets(surely_low_)) return kLowLevel;
    if (!may_be_low_.Within(line.ands.Blocking(on)) || MayBeHeldLow(p)) return kUnknownLevel;
    if (!may_be_low_.empty()) return kHighLevel;
    // With every input high, a line is 1 unless it is 0 for good. The latter cannot be told from a
    // line whose OR crosspoints are all open, and is taken for one.
    return AnyOfCompanions(p, [&](size_t q) { return MayBeHeldLow(q); }) ? kUnknownLevel
                                                                         : kHighLevel;
  }

  // Whether the line is connected to an input that may be stuck low.
  bool MayBeHeldLow(size_t p) const {
    return !(experiment_->and_plane[p] & lines_.idle_inputs).Within(products_[p].tolerated);
  }

  template <typename Has>
  bool AnyOfCompanions(size_t p, const Has& has) const {
    for (size_t q = products_[p].first_companion; q < products_[p].end_of_companions; ++q) {
      if (q != p && has(q)) return true;
    }
    return false;
  }

  void Observe(size_t p, Level level) {
    if (levels_[p] == level) return;
    proof_.contradictory_ |= levels_[p] != kUnknownLevel;
    levels_[p] = level;
    observed_.push_back(p);
  }

  void LearnFromZeros(const StepView& step) {
    for (const size_t p : step.lines) {
      if (levels_[p] != kLowLevel && products_[p].ors.Conducting((*step.on)[p]).Meets(step.zeros))
        Observe(p, kLowLevel);
    }
  }

  // The outputs at 1 that a line may have caused.
  LineSet MayHaveRaised(const StepView& step, size_t p, const LineSet& ones) const {
    if (levels_[p] == kLowLevel) return {};
    const LineSet& on = (*step.on)[p];
    LineSet outputs = ones - products_[p].ors.Blocking(on);
    if (experiment_->has_control) {
      const StepView& control = steps_.back();
      outputs -= control.zeros - (on - (*control.on)[p]);
    }
    if (experiment_->refers && !outputs.empty()) {
      const LineSet telling = may_be_low_ | lines_.idle_inputs;
      const auto freer = [&](size_t q) { return !telling.Within(experiment_->and_plane[q]); };
      if (!freer(p) && !AnyOfCompanions(p, freer)) outputs &= Outputs(reference_->answers[0].most);
    }
    if (!products_[p].seen() && !outputs.Within(on)) outputs -= SilentInBackground(p) - on;
    return outputs;
  }

  // The outputs into which a line cannot leak now. The background had one of the same inputs low,
  // with the line and its companions connected to it, and those outputs read 0.
  LineSet SilentInBackground(size_t p) const {
    LineSet common = experiment_->and_plane[p];
    for (size_t q = products_[p].first_companion; q < products_[p].end_of_companions; ++q)
      common &= experiment_->and_plane[q];
    LineSet silent;
    if (!lines_.idle_inputs.Within(common)) return silent;
    (common & surely_low_).ForEach([&](int input) {
      silent |= lines_.readable_outputs - LineSet::Unpack(background_, 1 + input, layout_.outputs);
    });
    return silent;
  }

  // Returns whether each 1 now has a known cause.
  bool LearnFromOnes(const StepView& step) {
    LineSet unexplained = step.ones;
    for (const size_t p : step.lines) {
      if (levels_[p] == kHighLevel) unexplained -= products_[p].ors.Conducting((*step.on)[p]);
    }
    if (unexplained.empty()) return true;

    // The outputs that have one possible cause, or more; and the same among the lines that were
    // seen.
    struct Causes {
      void Add(const LineSet& outputs) {
        several |= some & outputs;
        some |= outputs;
      }
      LineSet some;
      LineSet several;
    } all, of_seen;
    candidates_.clear();
    for (const size_t p : step.lines) {
      const LineSet outputs = MayHaveRaised(step, p, unexplained);
      if (outputs.empty()) continue;
      candidates_.emplace_back(p, outputs);
      all.Add(outputs);
      if (products_[p].seen()) of_seen.Add(outputs);
    }
    proof_.contradictory_ |= all.some != unexplained;
    for (const auto& [p, outputs] : candidates_) {
      ProductFacts& line = products_[p];
      if (const LineSet sole = outputs - all.several; !sole.empty()) {
        Observe(p, kHighLevel);
        Conducts(line.ors, sole, (*step.on)[p]);
      } else if (gives_up_ && surely_low_.single() &&
                 line.ors.connects.Meets(outputs - of_seen.several)) {
        // The only other possible causes are lines that seem to be broken.
        line.given_up |= (surely_low_ & experiment_->and_plane[p]) - line.ands.connects;
      }
    }
    return all.several.empty();
  }

  // Two lines with different levels have no bridge all the way between them.
  void NoteDifferences() {
    size_t last = layout_.products;
    for (const size_t p : in_any_step_) {
      // A line that was never seen may be 0 for good, although it is expected to be 1.
      if (levels_[p] == kUnknownLevel || !products_[p].seen()) continue;
      if (last < p && levels_[last] != levels_[p]) SetApart(last, p);
      last = p;
    }
  }

  void SetApart(size_t lower, size_t upper) {
    for (size_t p = lower + 1; p-- > 0 && products_[p].end_of_companions > upper;) {
      products_[p].end_of_companions = upper;
      learnt_ = true;
    }
    for (size_t p = upper; p < layout_.products && products_[p].first_companion <= lower; ++p) {
      products_[p].first_companion = lower + 1;
      learnt_ = true;
    }
  }

  // These two learn about the AND plane from a level that was observed, and return whether that has
  // explained it.
  bool ExplainHigh(size_t p) {
    ProductFacts& line = products_[p];
    const LineSet& on = experiment_->and_plane[p];
    line.given_up |= (surely_low_ & on) - line.ands.connects;
    const auto not_all_on = [&](size_t q) {
      return experiment_->and_plane[q] != LineSet::First(layout_.inputs);
    };
    // Under an OR bridge the 1 may be a companion's. But an input that has lowered the line must
    // then have lowered all its companions, and does so here too.
    if (line.has_companions() &&
        (AnyOfCompanions(p, not_all_on) || !surely_low_.Meets(line.lowering)))
      return false;
    Add(line.tolerated, on & lines_.idle_inputs);
    Blocks(line.ands, surely_low_, on);
    return true;
  }

  bool ExplainLow(size_t p) {
    ProductFacts& line = products_[p];
    const LineSet& on = experiment_->and_plane[p];
    if (line.has_companions()) {
      // With two inputs low, one could be closed on this line and the other on a companion.
      const auto programmed = [&](size_t q) { return !experiment_->and_plane[q].empty(); };
      if (!may_be_low_.single() || AnyOfCompanions(p, programmed)) return false;
      Add(line.lowering, surely_low_);
    }
    if (MayBeHeldLow(p)) return false;
    const LineSet causes = may_be_low_ - line.ands.Blocking(on);
    proof_.contradictory_ |= causes.empty();
    if (!causes.single() || !causes.Within(surely_low_)) return false;
    // No idle input is ever relied on, so the patterns that dismiss a line need not cover those.
    if (!causes.Within(line.given_up | lines_.idle_inputs)) Conducts(line.ands, causes, on);
    return true;
  }

  void Conducts(PlaneFacts& facts, const LineSet& crosspoints, const LineSet& on) {
    Add(facts.connects, crosspoints);
    Add(facts.closed, crosspoints - on);
    Check(facts);
  }

  void Blocks(PlaneFacts& facts, const LineSet& crosspoints, const LineSet& on) {
    Add(facts.isolates, crosspoints);
    Add(facts.open, crosspoints & on);
    Check(facts);
  }

  void Check(const PlaneFacts& facts) {
    proof_.contradictory_ |= facts.connects.Meets(facts.open) || facts.closed.Meets(facts.isolates);
  }

  void Add(LineSet& facts, const LineSet& more) {
    learnt_ |= !more.Within(facts);
    facts |= more;
  }

  void DismissUnseen(const AnsweredExperiment& answered) {
    const Experiment& experiment = *answered.experiment;
    LineSet watched;
    LineSet lit;
    for (pattern_ = 0; pattern_ < experiment.watched.size(); ++pattern_) {
      watched |= experiment.watched[pattern_];
      lit |= experiment.watched[pattern_] & Outputs(answered.answers[0].most);
    }
    for (const size_t p : experiment.unseen) products_[p].dismissed |= watched - lit;
    for (const auto& [p, output] : experiment.leakers) {
      if (!lit.Has(output)) products_[p].assumed_leaks.Add(output);
    }
  }

  BlockProof& proof_;
  const PlaLayout& layout_;
  const OuterLines& lines_;
  std::vector<ProductFacts>& products_;
  const absl::Span<const AnsweredExperiment> shared_;
  const AnsweredExperiment* reference_ = nullptr;
  absl::string_view background_;  // The most that the outputs were in that sweep.
  bool learnt_ = false;
  bool gives_up_ = false;

  // Of the experiment that is being read.
  const Experiment* experiment_ = nullptr;
  std::vector<StepView> steps_;
  std::vector<size_t> in_any_step_;

  // Of the pattern that is being read.
  size_t pattern_ = 0;
  LineSet surely_low_;
  LineSet may_be_low_;
  std::vector<Level> levels_;
  std::vector<size_t>
      observed_;  // Lines whose level the outputs have shown, and the facts had not.
  std::vector<std::pair<size_t, LineSet>> candidates_;
};

BlockProof::BlockProof(const PlaLayout& layout, absl::Span<const AnsweredExperiment> shared)
    : layout_(&layout),
      lines_(OuterLines::Of(layout, shared)),
      products_(layout.products, {.end_of_companions = layout.products}) {
  for (const AnsweredExperiment& each : shared)
    explained_.resize(explained_.size() + each.experiment->lows.size());
  Reasoning(*this, shared).Run({}, true);
}

void BlockProof::Learn(absl::Span<const AnsweredExperiment> shared,
                       absl::Span<const AnsweredExperiment> own) {
  Reasoning(*this, shared).Run(own, false);
}

}  // namespace nanoate
