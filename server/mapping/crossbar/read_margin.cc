#include "server/mapping/crossbar/read_margin.h"

#include <cmath>

#include "server/mapping/crossbar/active_sets.h"

namespace nanoate {
namespace {

// With so few signals, every set of active terms is looked at.
constexpr size_t kSignalsAlwaysExact = 16;
// With more signals, the output lines get a bound once there are more sets than this.
constexpr size_t kSetsBeforeBound = size_t{1} << 12;

SensedSums SumsOfProductLine(const ArrayLogic& logic, const ArrayCells& cells, size_t row) {
  const auto driven = [&](const LineSet& lines) {
    DrivenCells sum;
    lines.ForEach([&](int line) {
      const bool on = logic.program.and_plane[row].Has(line);
      sum.Add(cells.Input(row, line, on), on);
    });
    return sum;
  };
  ProductLineSums product;
  product.AddSignal(driven(logic.held_low), driven(logic.held_low));
  for (const auto& low : logic.low_lines) product.AddSignal(driven(low[0]), driven(low[1]));
  return product.sums();
}

// A term that is not decided counts as 1 where that raises the leak, and as 0 where that weakens
// the line. `rows` has each term's row.
SensedSums SumsOfOutputLine(const Cover& terms, const std::vector<size_t>& rows,
                            const ActiveSets& active, const ArrayCells& cells, size_t line) {
  struct Crossing {
    SensedCell cell;
    bool on;
    bool decided;
  };
  std::vector<Crossing> crossings;
  for (size_t t = 0; t < terms.size(); ++t) {
    const bool on = terms[t].outputs.Has(line);
    crossings.push_back({cells.Output(rows[t], line, on), on, active.decided[t]});
  }
  SensedSums sums;
  for (const TermSet& set : active.sets) {
    DrivenCells sure;
    double leak = 0;
    double weakest_undecided = SensedSums::kNever;
    for (const uint32_t t : set) {
      const Crossing& crossing = crossings[t];
      if (crossing.decided) sure.Add(crossing.cell, crossing.on);
      if (!crossing.on) leak += crossing.cell.most;
      if (crossing.on && !crossing.decided)
        weakest_undecided = std::min<double>(weakest_undecided, crossing.cell.least);
    }
    sums.least_on = std::min(sums.least_on, sure.least + (sure.any_on ? 0.0 : weakest_undecided));
    if (!sure.any_on) sums.most_off = std::max(sums.most_off, leak);
  }
  return sums;
}

// The geometric mean leaves the same factor to spare on both sides. A line that has only one side
// gets a factor of two.
double ThresholdBetween(const SensedSums& sums, double typical_on) {
  if (sums.least_on == SensedSums::kNever) return std::max(2 * sums.most_off, typical_on / 2);
  return sums.most_off > 0 ? std::sqrt(sums.least_on * sums.most_off) : sums.least_on / 2;
}

}  // namespace

ArrayMargin MarginOfArray(const ArrayLogic& logic, const ArrayCells& cells) {
  ArrayMargin margin;
  const auto add = [&](const SensedSums& sums) -> v1::SenseThreshold& {
    margin.least = std::min(margin.least, sums.Margin());
    margin.sums.push_back(sums);
    v1::SenseThreshold& threshold = margin.thresholds.emplace_back();
    threshold.set_array(logic.array);
    threshold.set_siemens(ThresholdBetween(sums, cells.typical_on()));
    threshold.set_read_margin(sums.Margin());
    return threshold;
  };

  // Every row that can be 1 leaks into the outputs, also one that feeds none of them.
  Cover terms;
  std::vector<size_t> rows;
  for (size_t row = 0; row < cells.layout().products; ++row) {
    add(SumsOfProductLine(logic, cells, row)).set_row(row);
    if (const std::optional<Cube> term = logic.TermOn(row)) {
      terms.push_back(*term);
      rows.push_back(row);
    }
  }
  const ActiveSets active = FindActiveSets(terms, logic.signals.size() <= kSignalsAlwaysExact
                                                      ? size_t{1} << kSignalsAlwaysExact
                                                      : kSetsBeforeBound);
  logic.outputs.ForEach([&](int line) {
    add(SumsOfOutputLine(terms, rows, active, cells, line)).set_col(cells.OutputCol(line));
  });
  // Signals from other arrays are taken to be independent, though some of their combinations may
  // never occur.
  margin.exact =
      active.exact && std::ranges::none_of(logic.signals, [](const v1::PlaSignal& signal) {
        return signal.has_output();
      });
  return margin;
}

}  // namespace nanoate
