#include "server/diagnosis/pla_parallel/outer_lines.h"

namespace nanoate {
namespace {

// The lines that are not known to be apart from both neighbours. A line that is stuck keeps its own
// level, so it differs from any neighbour, and yet it may join the lines on its two sides. So lines
// that move must also differ from the next one that does.
template <typename Differ>
LineSet UnprovenLines(size_t count, const LineSet& moving, const Differ& differ) {
  LineSet suspects;
  size_t last_moving = count;
  for (size_t line = 0; line < count; ++line) {
    if (line > 0 && !differ(line - 1, line)) suspects.Add(line - 1).Add(line);
    if (!moving.Has(line)) continue;
    if (last_moving + 1 < line && !differ(last_moving, line))
      suspects |= LineSet::First(line + 1) - LineSet::First(last_moving);
    last_moving = line;
  }
  return suspects;
}

// Whether `has(answer)` holds for any step of the experiments.
template <typename Has>
bool InAnyStep(absl::Span<const AnsweredExperiment> shared, bool only_sweeps, const Has& has) {
  // The steps that are meant to tell inputs apart come last.
  for (auto each = shared.rbegin(); each != shared.rend(); ++each) {
    if (only_sweeps && !each->experiment->sweeps_inputs) continue;
    if (std::ranges::any_of(each->answers, has)) return true;
  }
  return false;
}

}  // namespace

OuterLines OuterLines::Of(const PlaLayout& layout, absl::Span<const AnsweredExperiment> shared) {
  const size_t outputs = layout.outputs;
  const size_t bytes = layout.output_bytes();
  const auto patterns_differ = [&](size_t a, size_t b) {
    return InAnyStep(shared, true, [&](const StepLevels& seen) {
      return !LineSet::Unpack(seen.least, a, outputs)
                  .Within(LineSet::Unpack(seen.most, b, outputs)) ||
             !LineSet::Unpack(seen.least, b, outputs)
                  .Within(LineSet::Unpack(seen.most, a, outputs));
    });
  };
  // Whether output `high` reads 1 and output `low` reads 0 under one pattern. Either may be absent.
  constexpr size_t kAny = SIZE_MAX;
  const auto ever = [&](size_t high, size_t low) {
    return InAnyStep(shared, false, [&](const StepLevels& seen) {
      for (size_t at = 0; at < seen.least.size(); at += bytes) {
        if ((high == kAny || GetBit(seen.least, 8 * at + high)) &&
            (low == kAny || !GetBit(seen.most, 8 * at + low)))
          return true;
      }
      return false;
    });
  };

  OuterLines lines;
  lines.active_inputs =
      LineSet::Where(layout.inputs, [&](size_t i) { return patterns_differ(0, 1 + i); });
  lines.idle_inputs = LineSet::First(layout.inputs) - lines.active_inputs;
  lines.suspect_inputs = UnprovenLines(layout.inputs, lines.active_inputs, [&](size_t a, size_t b) {
    return patterns_differ(1 + a, 1 + b);
  });
  lines.outputs_seen_high = LineSet::Where(outputs, [&](size_t o) { return ever(o, kAny); });
  lines.outputs_seen_low = LineSet::Where(outputs, [&](size_t o) { return ever(kAny, o); });
  lines.suspect_outputs =
      UnprovenLines(outputs, lines.outputs_seen_high & lines.outputs_seen_low,
                    [&](size_t a, size_t b) { return ever(a, b) || ever(b, a); });
  lines.readable_outputs = lines.outputs_seen_low - lines.suspect_outputs;
  return lines;
}

LineSet OuterLines::MayBeLow(const LineSet& driven_low) const {
  LineSet lows = driven_low;
  (driven_low & suspect_inputs).ForEach([&](int input) {
    for (int i = input; i >= 0 && suspect_inputs.Has(i); --i) lows.Add(i);
    for (size_t i = input; i < limits::kPlaLines && suspect_inputs.Has(i); ++i) lows.Add(i);
  });
  return lows;
}

}  // namespace nanoate
