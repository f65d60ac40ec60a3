// With the ratio of the limits fixed, a cell is kept by every on limit from its on reading up to
// its off reading over that ratio. The best limit lies in the most of these intervals; a sweep
// finds it.
#include "model/crossbar/limits_advice.h"

#include <vector>

namespace nanoate {

LimitsAdvice AdviseLimits(const v1::Crossbar& crossbar, const Readings& on, const Readings& off) {
  const double ratio = crossbar.off_ohms() / crossbar.on_ohms();
  LimitsAdvice advice;
  std::vector<float> starts;
  std::vector<float> ends;  // Times the ratio.
  for (size_t address = 0; address < on.cells(); ++address) {
    const CellVerdict verdicts[] = {on.Judge(crossbar, address), off.Judge(crossbar, address)};
    if (verdicts[0] == CellVerdict::kUnread && verdicts[1] == CellVerdict::kUnread) continue;
    ++advice.cells;
    const bool marginal = std::ranges::count(verdicts, CellVerdict::kMarginal) > 0;
    advice.marginal += marginal;
    advice.lost += marginal || std::ranges::count(verdicts, CellVerdict::kStuck) > 0;
    const float start = on.IsRead(address) ? on.ohms(address) : std::numeric_limits<float>::min();
    const float end = off.IsRead(address) ? off.ohms(address) : INFINITY;
    if (start <= 0 || std::isinf(start) || start * ratio > end) continue;
    starts.push_back(start);
    ends.push_back(end);
  }
  std::ranges::sort(starts);
  std::ranges::sort(ends);

  advice.best_on_ohms = crossbar.on_ohms();
  advice.lost_at_best = advice.lost;
  size_t ended = 0;
  for (size_t begun = 0; begun < starts.size(); ++begun) {
    while (ends[ended] < starts[begun] * ratio) ++ended;
    const uint64_t lost = advice.cells - (begun + 1 - ended);
    if (lost >= advice.lost_at_best) continue;
    advice.lost_at_best = lost;
    // The middle of the stretch where nothing changes; its closed end, if it has only one.
    const double low = starts[begun];
    const double high = ends[ended] / ratio;
    advice.best_on_ohms = std::isinf(high)                           ? low
                          : low == std::numeric_limits<float>::min() ? high
                                                                     : std::sqrt(low * high);
  }
  advice.best_off_ohms = advice.best_on_ohms * ratio;
  return advice;
}

}  // namespace nanoate
