// Each of a cell's two states gives one end of its range, if the state has a reading that can be
// trusted or the defect map relies on it. A cell with one end has a single value, and a cell with
// none may be anywhere between nothing and the most that a cell plausibly conducts.
//
// The map may know more than the readings do, from a defect list, a repair or an earlier cycle of a
// test. Where the two disagree on whether a state works, the map is believed.
#include "model/crossbar/cell_model.h"

#include <atomic>
#include <optional>

#include "model/base/large.h"
#include "model/base/parallel.h"

namespace nanoate {
namespace {

// On measured chips, a cell that stays on conducts about five times as much as the limit for on.
constexpr double kStuckOnOverLimit = 5;
// A chip with readings has a figure of its own: this quantile of its cells that are on.
constexpr double kStuckOnQuantile = 0.999;
// A reading of a short circuit is cut to this, so that it stays finite as a float.
constexpr double kMostSiemens = 1e9;

// What the cells of a chip do in one state.
struct StateOfChip {
  // Zero, negative and missing resistances say nothing of the cell.
  bool HasReading(size_t address) const {
    return address < readings.cells() && readings.ohms(address) > 0;
  }
  float Siemens(size_t address) const {
    return static_cast<float>(std::min(1.0 / readings.ohms(address), kMostSiemens));
  }
  bool ReadsRight(size_t address) const {
    return on ? readings.ohms(address) <= limit_ohms : readings.ohms(address) >= limit_ohms;
  }

  const Readings& readings;
  bool on = false;
  double limit_ohms = 0;
  double typical = 0;
  float worst = 0;  // What a cell that is stuck in this state is taken to conduct.
};

// The conductances of the cells that work in a state, or of a sample of them on a large chip.
std::vector<float> SampleOfWorkingCells(const DefectMap& map, const StateOfChip& state) {
  constexpr size_t kMostCells = size_t{1} << 18;
  constexpr size_t kEnoughCells = 1000;
  const CellLayout layout(map.fabric.crossbar());
  const auto every = [&](size_t stride) {
    std::vector<float> found;
    for (size_t address = 0; address < state.readings.cells(); address += stride) {
      if (state.HasReading(address) && state.ReadsRight(address) &&
          IsReliedOn(map.cell(layout.Site(address, state.on))))
        found.push_back(state.Siemens(address));
    }
    return found;
  };
  // An odd stride meets all the columns of an array whose width is a power of two.
  const size_t step = (layout.cells() / kMostCells) | 1;
  std::vector<float> sample = every(step);
  if (step > 1 && sample.size() < kEnoughCells) sample = every(1);
  return sample;
}

float QuantileOfSample(std::vector<float>& sample, double share) {
  const auto at = sample.begin() + static_cast<ptrdiff_t>(share * sample.size());
  std::nth_element(sample.begin(), at, sample.end());
  return *at;
}

StateOfChip DescribeStateOfChip(const DefectMap& map, const Readings& readings, bool on) {
  const double limit_ohms = on ? map.fabric.crossbar().on_ohms() : map.fabric.crossbar().off_ohms();
  StateOfChip state{readings, on, limit_ohms, 1 / limit_ohms,
                    static_cast<float>(on ? kStuckOnOverLimit / limit_ohms : 0)};
  std::vector<float> sample = SampleOfWorkingCells(map, state);
  if (sample.empty()) return state;
  state.typical = QuantileOfSample(sample, 0.5);
  if (on) state.worst = QuantileOfSample(sample, kStuckOnQuantile);
  return state;
}

struct EndOfRange {
  float siemens = 0;
  CellKnowledge from = CellKnowledge::kWorstCase;
};

// Nothing if the state has failed or is unknown, and has no reading that agrees with that.
std::optional<EndOfRange> EndInState(const StateOfChip& state, size_t address,
                                     CellVerdict verdict) {
  if (state.HasReading(address) &&
      (verdict == CellVerdict::kUnread || state.ReadsRight(address) == IsReliedOn(verdict)))
    return EndOfRange{state.Siemens(address), CellKnowledge::kMeasured};
  if (verdict == CellVerdict::kGood)
    return EndOfRange{static_cast<float>(1 / state.limit_ohms), CellKnowledge::kLimit};
  if (verdict == CellVerdict::kAssumed)
    return EndOfRange{static_cast<float>(state.typical), CellKnowledge::kAssumed};
  return std::nullopt;
}

CellRange RangeBetweenEnds(EndOfRange low, EndOfRange high) {
  if (low.siemens > high.siemens) {
    // A cell that was read beyond the value that is only supposed for its other state is stuck
    // where it was read.
    if (low.from != CellKnowledge::kMeasured) {
      low = high;
    } else if (high.from != CellKnowledge::kMeasured) {
      high = low;
    } else {
      std::swap(low, high);
    }
  }
  return {low.siemens, high.siemens, 0, low.from, high.from};
}

// For a cell that has an end in `state` alone. `other` is the verdict on its other state.
CellRange RangeWithOneEnd(const StateOfChip& state, EndOfRange end, CellVerdict other) {
  // A marginal cell does leave its state, so it passes the limit on its way. Any other cell may
  // never leave it, and then only a reading tells how far beyond the limit it sits.
  const bool at_worst = other == CellVerdict::kStuck ||
                        (other != CellVerdict::kMarginal && end.from != CellKnowledge::kMeasured);
  if (at_worst)
    end = {state.on ? std::max(end.siemens, state.worst) : state.worst, CellKnowledge::kWorstCase};
  CellRange range{.low = end.siemens, .high = end.siemens};
  (state.on ? range.high_from : range.low_from) = end.from;
  return range;
}

CellRange RangeOfCell(const StateOfChip& off, const StateOfChip& on, size_t address,
                      CellVerdict off_verdict, CellVerdict on_verdict) {
  const std::optional<EndOfRange> low = EndInState(off, address, off_verdict);
  const std::optional<EndOfRange> high = EndInState(on, address, on_verdict);
  if (low && high) return RangeBetweenEnds(*low, *high);
  if (low) return RangeWithOneEnd(off, *low, on_verdict);
  if (high) return RangeWithOneEnd(on, *high, off_verdict);
  // A cell that is stuck, and was never tried in the state that it is stuck in.
  if (off_verdict == CellVerdict::kStuck && on_verdict == CellVerdict::kUnread)
    return {.low = on.worst, .high = on.worst};
  if (on_verdict == CellVerdict::kStuck && off_verdict == CellVerdict::kUnread)
    return {.low = off.worst, .high = off.worst};
  const float middle = on.worst / 2;
  return {.low = middle, .high = middle, .doubt = middle};
}

}  // namespace

CellModel::CellModel(const DefectMap& map) : CellModel(map, Readings(0), Readings(0)) {}

CellModel::CellModel(const DefectMap& map, const Readings& off, const Readings& on)
    : crossbar_(map.fabric.crossbar()) {
  const StateOfChip when_off = DescribeStateOfChip(map, off, false);
  const StateOfChip when_on = DescribeStateOfChip(map, on, true);
  typical_off_ = when_off.typical;
  typical_on_ = when_on.typical;

  const CellLayout shape = layout();
  ReserveLarge(ranges_, shape.cells());
  ranges_.resize(shape.cells());
  std::atomic<bool> any_read = false;
  ParallelRanges(shape.cells(), 1 << 18, [&](size_t begin, size_t end) {
    bool read = false;
    for (size_t address = begin; address < end; ++address) {
      ranges_[address] =
          RangeOfCell(when_off, when_on, address, map.cell(shape.Site(address, false)),
                      map.cell(shape.Site(address, true)));
      read = read || when_off.HasReading(address) || when_on.HasReading(address);
    }
    if (read) any_read = true;
  });
  has_readings_ = any_read;
}

// A target at or beyond one end needs only that end. Any other needs both.
bool CellModel::IsAssumed(size_t address, double target) const {
  const CellRange& range = ranges_[address];
  const auto siemens = static_cast<float>(target);
  const bool fixed = range.low == range.high;
  return (range.low_from == CellKnowledge::kAssumed && (fixed || siemens < range.high)) ||
         (range.high_from == CellKnowledge::kAssumed && (fixed || siemens > range.low));
}

}  // namespace nanoate
