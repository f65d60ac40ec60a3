#include "server/checks/asked_rate.h"

#include <algorithm>
#include <cmath>

#include "server/checks/statistics.h"
#include "server/checks/tester_report.h"

namespace nanoate {
namespace {

constexpr double kStepsOfUsualRun = 20;
constexpr double kMostAnchorReads = 10'000;

// The reads of an anchor that bring the misreads' part of the bound down to `escapes`, after
// `gained` more readings have been compared in another way. Infinite if that is out of reach.
double AnchorReadsToReach(const TesterModel& model, double escapes, int margin, double gained,
                          size_t readings_of_anchor) {
  if (escapes <= 0) return HUGE_VAL;
  const double lacking = model.ReadingsToReach(escapes, margin) - gained;
  if (lacking <= 0) return 0;
  return lacking > kMostAnchorReads * readings_of_anchor ? HUGE_VAL : lacking / readings_of_anchor;
}

}  // namespace

void AskedRate::NoteStep(size_t readings) {
  ++steps_;
  readings_ += readings;
}

int AskedRate::MarginToBeginWith(const TesterModel& model, int margin,
                                 size_t readings_of_step) const {
  int best = margin;
  double least_steps = HUGE_VAL;
  for (int m = margin; m <= TesterModel::kMostMargin; ++m) {
    const double reads = m * kStepsOfUsualRun;
    const double gained = repeats_steps_ && m > 1 ? reads * readings_of_step : 0;
    const double steps =
        reads + AnchorReadsToReach(model, model.escape_rate(), m, gained, readings_of_step);
    if (steps >= least_steps) continue;
    best = m;
    least_steps = steps;
  }
  return best;
}

AskedRate::Remedy AskedRate::Choose(const TesterModel& model, int margin, const Outcome& outcome,
                                    size_t readings_of_anchor) {
  if (EscapeBoundOf(model, margin, outcome) <= model.escape_rate()) return {Remedy::kNoneNeeded};
  const double intermittent = IntermittentEscapes(model, 1, outcome);
  const auto left_for_misreads = [&](int m) {
    return model.escape_rate() - intermittent * ChanceOfHoldingStill(m);
  };

  Remedy anew{Remedy::kOutOfReach};
  double steps_anew = HUGE_VAL;
  for (int m = margin + 1; m <= TesterModel::kMostMargin; ++m) {
    const double gained = repeats_steps_ ? m * readings_ : 0;
    const double steps =
        m * steps_ + AnchorReadsToReach(model, left_for_misreads(m), m, gained, readings_of_anchor);
    if (steps >= steps_anew) continue;
    anew = {Remedy::kRaiseMargin, m};
    steps_anew = steps;
  }

  const double reads = AnchorReadsToReach(model, left_for_misreads(margin),
                                          margin + outcome.confirmed, 0, readings_of_anchor);
  // The reads so far count too, since those of a tester that is never sure bring nothing.
  const double cost = std::max(reads, anchor_reads_ / 2.0);
  if (readings_of_anchor == 0 || cost > std::min(steps_anew, kMostAnchorReads)) return anew;
  ++anchor_reads_;
  return {Remedy::kReadAnchor};
}

}  // namespace nanoate
