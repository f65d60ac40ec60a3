// Settles what the sweep could not: a product line that is high when it should not be hides the
// others, so each follow-up holds low the inputs that silence it. It goes over the product lines in
// passes, since one fact can make another probe worth trying.
//
// Invariant: a probe is applied only if some answer to it would be news, so the passes end.

#include "server/diagnosis/pla/follow_up.h"

#include "model/pla/hitting_sets.h"
#include "server/diagnosis/pla/line_probes.h"

#include <map>

namespace nanoate {
namespace {

constexpr int kMaxPasses = 3;
constexpr size_t kMaxPatterns = 4096;

}  // namespace

bool FollowUp::Plan() {
  if (!held_.empty()) return true;
  while (!evidence_.contradictory()) {
    if (product_ == layout_.products) {
      if (!std::exchange(learnt_, false) || ++passes_ == kMaxPasses) return PlanForBridge();
      product_ = 0;
    }
    probe_ = {.product = static_cast<int>(product_), .or_on = LineSet::First(layout_.outputs)};
    watched_.clear();
    const Facts ors = evidence_.Or(product_);
    dismisses_ = ors.connects.empty();
    // What an intermittent fault has left open, more probes cannot settle.
    if (!evidence_.wavered(product_) &&
        (dismisses_ ? PlanForInvisible(ors) : PlanForVisible(evidence_.And(product_), ors))) {
      return true;
    }
    ++product_;
    stage_ = 0;
  }
  return false;
}

// One probe for each pair that the line probes have left: the more telling line with all on.
bool FollowUp::PlanForBridge() {
  for (; pair_ + 1 < layout_.products; ++pair_) {
    if (evidence_.apart(pair_)) continue;
    const auto worth = [&](size_t product, size_t neighbour) {
      const LineSet clear = evidence_.Or(product).connects - evidence_.Or(neighbour).closed;
      return clear.size() * (TellingInputs(layout_, evidence_, product, neighbour) &
                             evidence_.And(product).connects)
                                .size();
    };
    const size_t product = pair_ + (worth(pair_ + 1, pair_) > worth(pair_, pair_ + 1));
    const size_t neighbour = 2 * pair_ + 1 - product;
    // A bridge does not matter between lines that reach no output, or that no input can lower.
    const auto inert = [&](size_t p) {
      return evidence_.Or(p).connects.empty() ||
             evidence_.And(p).open == LineSet::First(layout_.inputs) - kept_high_;
    };
    if (inert(product) && inert(neighbour)) evidence_.NoteApart(pair_);
    if (worth(product, neighbour) == 0) continue;
    probe_ = {static_cast<int>(product), LineSet::First(layout_.inputs), outputs_,
              SweepPatterns(layout_), static_cast<int>(neighbour)};
    ++pair_;
    return true;
  }
  return false;
}

void FollowUp::Watch(const LineSet& pattern, const LineSet& outputs) {
  probe_.patterns.push_back(pattern | kept_high_);
  watched_.push_back(outputs);
}

bool FollowUp::PlanForVisible(const Facts& ands, const Facts& ors) {
  const LineSet inputs = LineSet::First(layout_.inputs);
  // With these inputs high, and nothing programmed on, the product line is 1.
  const LineSet enabling = inputs - ands.isolates;
  const auto lower_each = [&](const LineSet& lines) {
    (lines - kept_high_).ForEach([&](int i) {
      Watch((enabling | lines) - LineSet::Only(i), ors.connects);
    });
  };
  const LineSet perhaps_open = ands.isolates - ands.connects - ands.open;

  enum Stage { kClosedAndsOpenOrs, kClosedOrs, kOpenAnds, kOneOpenAnd };
  for (; probe_.patterns.empty() && stage_ < kOneOpenAnd + layout_.inputs; ++stage_) {
    if (stage_ == kClosedAndsOpenOrs) {
      lower_each(enabling - ands.closed);
      const LineSet doubtful = outputs_ - ors.connects - ors.open;
      if (!doubtful.empty()) Watch(enabling, doubtful);
    } else if (stage_ == kClosedOrs) {
      const LineSet doubtful = (outputs_ & ors.connects) - ors.closed - ors.isolates;
      if (doubtful.empty()) continue;
      probe_.or_on = {};
      Watch(enabling, doubtful);
    } else if (stage_ == kOpenAnds) {
      if (perhaps_open.size() > 1) lower_each(probe_.and_on = perhaps_open);
    } else if (perhaps_open.Has(stage_ - kOneOpenAnd)) {
      lower_each(probe_.and_on = LineSet::Only(stage_ - kOneOpenAnd));
    }
  }
  return !probe_.patterns.empty();
}

// A product line that has never shown is most likely broken. But it could also have so many closed
// inputs that it is 1 only where leaks from other lines hide it. If it stays dark on all the
// highest patterns that silence those leaks, it can never add to them, and acts as a broken line
// does.
bool FollowUp::PlanForInvisible(const Facts& ors) {
  if (stage_++ > 0 || evidence_.dismissed(product_)) return false;
  const LineSet inputs = LineSet::First(layout_.inputs);
  std::map<LineSet, LineSet> outputs_by_pattern;
  for (size_t output = 0; output < layout_.outputs; ++output) {
    if (ors.open.Has(output) || evidence_.Outputs(BlockEvidence::kSuspect).Has(output)) continue;
    std::vector<LineSet> silencers;
    for (size_t p = 0; p < layout_.products; ++p) {
      if (evidence_.Or(p).closed.Has(output))
        silencers.push_back(inputs - evidence_.And(p).open - kept_high_);
    }
    const auto lows = MinimalHittingSets(silencers, kMaxPatterns);
    if (silencers.empty() || !lows) {
      dismisses_ = false;
      continue;
    }
    for (const LineSet& low : *lows) outputs_by_pattern[inputs - low].Add(output);
  }
  if (outputs_by_pattern.size() > kMaxPatterns) return false;
  for (const auto& [pattern, outputs] : outputs_by_pattern) Watch(pattern, outputs);
  return !probe_.patterns.empty();
}

void FollowUp::Observe(const Levels& seen, bool wavering) {
  if (probe_.beside != Probe::kBackground)
    return LookForApart(layout_, probe_.product, probe_.beside, outputs_, seen, evidence_);
  if (wavering) evidence_.NoteWavering(product_);
  if (!held_.empty()) {
    probe_.product = static_cast<int>(product_);
    const absl::string_view both = held_;
    learnt_ |= evidence_.Learn(
        probe_, {both.substr(0, both.size() / 2), both.substr(both.size() / 2)}, seen);
    held_.clear();
    return;
  }
  for (size_t i = 0; i < watched_.size(); ++i) {
    if (!LineSet::Unpack(seen.most, i, layout_.outputs).Meets(watched_[i])) continue;
    held_ = absl::StrCat(seen.least, seen.most);
    probe_.product = Probe::kBackground;
    return;
  }
  learnt_ |= evidence_.Learn(probe_, seen, seen);
  if (dismisses_) evidence_.Dismiss(product_);
}

}  // namespace nanoate
