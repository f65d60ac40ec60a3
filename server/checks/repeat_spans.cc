#include "server/checks/repeat_spans.h"

#include "server/checks/statistics.h"

namespace nanoate {
namespace {

// What noise would give is itself an estimate, and many places are tried. With this allowance it
// takes eight mismatches to show a change, even where the other spans have none.
constexpr double kSlackOfNoise = 2;
constexpr double kMismatchesByChance = 1.5;

// By how much the spans that contain the moment after `place` exceed what the others foretell; 0 if
// that may be chance.
double ExcessAfter(const std::vector<RepeatSpan>& spans, size_t place) {
  double mismatches = 0;
  double expected = 0;
  double readings_without_usual = 0;
  double other_mismatches = 0;
  double other_readings = 0;
  for (const RepeatSpan& span : spans) {
    if (span.from > place || span.to <= place) {
      other_mismatches += span.mismatches;
      other_readings += span.readings;
      continue;
    }
    mismatches += span.mismatches;
    expected += span.usual.value_or(0);
    if (!span.usual) readings_without_usual += span.readings;
  }
  expected += readings_without_usual * UpperRate(other_mismatches, other_readings);
  return Exceeds(mismatches, kSlackOfNoise * expected + kMismatchesByChance) ? mismatches - expected
                                                                             : 0;
}

}  // namespace

std::optional<size_t> FindChipChange(const std::vector<RepeatSpan>& spans) {
  std::optional<size_t> best;
  double most_excess = 0;
  const auto consider = [&](size_t place) {
    const double excess = ExcessAfter(spans, place);
    if (excess <= most_excess) return;
    best = place;
    most_excess = excess;
  };
  // The fewest other spans overlap a span just after it begins, or just before it ends.
  for (const RepeatSpan& span : spans) {
    if (span.mismatches == 0) continue;
    consider(span.from);
    consider(span.to - 1);
  }
  return best;
}

}  // namespace nanoate
