// The PLA mapper finds a layout that is right for ideal switches. Each array of it is then laid out
// again by its measured cells, and keeps whichever layout has the best read margin. If that is not
// enough and the chip has arrays to spare, the circuit is cut into smaller pieces, because a line
// with fewer driven cells leaks less.
#include "server/mapping/crossbar/crossbar_mapper.h"

#include <algorithm>
#include <map>
#include <numeric>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "model/base/parallel.h"
#include "model/base/reason.h"
#include "model/crossbar/logic.h"
#include "server/mapping/crossbar/margin_search.h"
#include "server/mapping/crossbar/read_margin.h"
#include "server/mapping/pla/pla_mapper.h"

namespace nanoate {
namespace {

// The effort for one cover, which the arrays share. It takes a few tenths of a second.
constexpr int64_t kMarginSteps = 100'000'000;
constexpr int64_t kLeastMarginSteps = 2'000'000;  // For one array.
// With this margin an array is not worth the time that another cover takes.
constexpr double kAmpleMargin = 2;

struct ImprovedArray {
  RearrangedArray layout;
  ArrayMargin margin;
  uint64_t terms = 0;
  uint64_t closed_cells = 0;
};

// Counts the rows that feed an output, and their cells that are stuck on and serve as connections.
void CountTermsAndClosedCells(const ArrayCells& cells, ImprovedArray& array) {
  const ArrayLogic& logic = array.layout.logic;
  LineSet driven;
  for (const auto& low : logic.low_lines) driven |= low[0] | low[1];
  for (size_t row = 0; row < cells.layout().products; ++row) {
    const std::optional<Cube> term = logic.TermOn(row);
    if (!term || term->outputs.empty()) continue;
    ++array.terms;
    (logic.program.and_plane[row] & driven).ForEach([&](int line) {
      array.closed_cells += !cells.Input(row, line, false).proven;
    });
    term->outputs.ForEach(
        [&](int line) { array.closed_cells += !cells.Output(row, line, false).proven; });
  }
}

ImprovedArray ImproveArray(const ArrayLogic& start, const ArrayCells& cells, size_t most_terms,
                           int64_t steps, const Job& job) {
  ImprovedArray best;
  best.layout.logic = start;
  start.outputs.ForEach([&](int line) { best.layout.new_output_line[line] = line; });
  best.margin = MarginOfArray(start, cells);

  Cover cover;
  std::vector<size_t> rows;
  for (size_t row = 0; row < cells.layout().products; ++row) {
    const std::optional<Cube> term = start.TermOn(row);
    if (!term || term->outputs.empty()) continue;
    cover.push_back(*term);
    rows.push_back(row);
  }
  const auto try_cover = [&](const Cover& terms) {
    std::optional<RearrangedArray> found = SearchForMargin(start, terms, rows, cells, steps, job);
    if (!found) return;
    ArrayMargin margin = MarginOfArray(found->logic, cells);
    if (margin.least < best.margin.least) return;
    best.layout = *std::move(found);
    best.margin = std::move(margin);
  };
  const auto try_from_first_rows = [&](const Cover& terms) {
    rows.resize(terms.size());
    std::iota(rows.begin(), rows.end(), 0);
    try_cover(terms);
  };
  try_cover(cover);
  // An output line leaks through each active term, so covers with less overlap may do better.
  if (best.margin.least < kAmpleMargin) {
    if (const std::optional<Cover> disjoint = WithoutOverlap(cover, most_terms))
      try_from_first_rows(*disjoint);
  }
  if (best.margin.least < kAmpleMargin) try_from_first_rows(WithLittleOverlap(cover, job));
  CountTermsAndClosedCells(cells, best);
  return best;
}

// Rearranges a configuration of the narrow PLA array, and adds the margin and the thresholds.
absl::Status ImproveMargin(const DefectMap& cells, const CellModel& model, const PlaLayout& layout,
                           const Job& job, v1::Configuration& configuration, v1::Mapping& mapping) {
  job.Report("raising the read margin", 0, 0);
  v1::PlaConfiguration& pla = *configuration.mutable_pla();
  ASSIGN_OR_RETURN(const std::vector<ArrayLogic> arrays, ArrayLogic::AllOf(pla, layout));
  const int64_t steps =
      std::max(kLeastMarginSteps, kMarginSteps / std::max<int64_t>(1, std::ssize(arrays)));
  const size_t asked_terms = mapping.spec().cut().terms();
  const size_t most_terms =
      asked_terms == 0 ? layout.products : std::min(asked_terms, layout.products);
  std::vector<ImprovedArray> improved(arrays.size());
  ParallelFor(arrays.size(), 1, [&](size_t i) {
    if (!job.Check().ok()) return;
    improved[i] = ImproveArray(arrays[i], ArrayCells(model, cells, layout, arrays[i].array),
                               most_terms, steps, job);
  });
  RETURN_IF_ERROR(job.Check());

  // An array reads only from those before it, whose new output lines are known by then.
  std::map<uint32_t, std::map<uint32_t, uint32_t>> new_lines;  // By array.
  const auto rewire = [&](v1::PlaSignal& signal) {
    if (!signal.has_output()) return;
    signal.mutable_output()->set_line(new_lines[signal.output().block()][signal.output().line()]);
  };
  pla.clear_blocks();
  v1::PlaMeasures& measures = *mapping.mutable_pla();
  measures.clear_terms();
  measures.clear_closed_crosspoints_used();
  measures.set_read_margin(kUnboundedMargin);
  measures.set_read_margin_exact(true);
  for (ImprovedArray& array : improved) {
    for (v1::PlaSignal& signal : array.layout.logic.signals) rewire(signal);
    *pla.add_blocks() = array.layout.logic.ToBlock(layout);
    new_lines[array.layout.logic.array] = array.layout.new_output_line;
    for (const v1::SenseThreshold& threshold : array.margin.thresholds)
      *configuration.add_sense_thresholds() = threshold;
    measures.set_terms(measures.terms() + array.terms);
    measures.set_closed_crosspoints_used(measures.closed_crosspoints_used() + array.closed_cells);
    measures.set_read_margin(std::min(measures.read_margin(), array.margin.least));
    measures.set_read_margin_exact(measures.read_margin_exact() && array.margin.exact);
  }
  for (v1::PlaSignal& sink : *pla.mutable_sinks()) rewire(sink);
  return absl::OkStatus();
}

bool LacksMargin(const v1::Mapping& mapping) {
  return mapping.pla().read_margin() <= 1 ||
         mapping.pla().read_margin() < mapping.spec().min_margin();
}

absl::Status MapForMargin(const Synthesis& synthesis, const DefectMap& cells,
                          const CellModel& model, const Job& job, v1::Configuration& configuration,
                          v1::Mapping& mapping) {
  const DefectMap defects = PlaDefectsOf(cells);
  const PlaLayout layout(defects.fabric.pla());
  const auto map = [&](v1::Configuration& onto, v1::Mapping& made) -> absl::Status {
    onto.clear_sense_thresholds();
    RETURN_IF_ERROR(MapOntoPla(synthesis, defects, job, onto, made));
    return ImproveMargin(cells, model, layout, job, onto, made);
  };
  RETURN_IF_ERROR(map(configuration, mapping));

  // A cut that the user has asked for stays as it is.
  if (mapping.spec().cut().ByteSizeLong() > 0) return absl::OkStatus();
  for (const uint32_t signals : {32U, 16U, 8U}) {
    if (!LacksMargin(mapping) || mapping.blocks_used() >= model.layout().arrays) break;
    v1::Configuration split_configuration = configuration;
    v1::Mapping split = mapping;
    split.mutable_spec()->mutable_cut()->set_inputs(signals);
    split.mutable_spec()->mutable_cut()->set_terms(3 * signals);
    const absl::Status status = map(split_configuration, split);
    if (IsMisfit(status)) break;  // Smaller pieces only take more arrays.
    RETURN_IF_ERROR(status);
    if (split.pla().read_margin() <= mapping.pla().read_margin()) continue;
    *split.mutable_spec() = mapping.spec();
    configuration = std::move(split_configuration);
    mapping = std::move(split);
  }
  return absl::OkStatus();
}

absl::Status JudgeMargin(v1::Mapping& mapping) {
  const double margin = mapping.pla().read_margin();
  const bool exact = mapping.pla().read_margin_exact();
  const std::string stated = absl::StrFormat("the read margin is %s%.4g",
                                             exact ? "" : "only known to be at least ", margin);
  if (margin < mapping.spec().min_margin()) {
    return Misfit(stated, ", and ", mapping.spec().min_margin(), " was asked for");
  }
  if (margin <= 1) {
    mapping.add_warnings(absl::StrCat(stated,
                                      ", so the circuit will not work with this kind of sensing",
                                      exact ? "" : " unless the true margin is above 1",
                                      ": a line can leak as much through cells that are off as it "
                                      "conducts through one that is on"));
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status MapOntoCrossbar(const Synthesis& synthesis, const DefectMap& cells,
                             const CellModel* model, const Job& job,
                             v1::Configuration& configuration, v1::Mapping& mapping) {
  if (model != nullptr && model->has_readings()) {
    RETURN_IF_ERROR(MapForMargin(synthesis, cells, *model, job, configuration, mapping));
    RETURN_IF_ERROR(JudgeMargin(mapping));
  } else if (mapping.spec().min_margin() > 0) {
    return Misfit(
        "the circuit does not fit: a read margin was asked for, and the chip has no readings to "
        "work it out from; test the chip, or import its readings");
  } else {
    RETURN_IF_ERROR(MapOntoPla(synthesis, PlaDefectsOf(cells), job, configuration, mapping));
  }
  *configuration.mutable_pla() = Widened(configuration.pla(), cells.fabric.crossbar());
  mapping.set_assumed(CountAssumed(configuration, cells));
  return absl::OkStatus();
}

}  // namespace nanoate
