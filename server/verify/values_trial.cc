// Writes the values of a matrix or a network, and judges them by what the cells then read. The
// verdict is on the values as a whole: a cell that misses its tolerance adds to their error, and
// fails the trial by itself only if it cannot be read, or reads as another level.
#include <algorithm>
#include <cmath>
#include <utility>

#include "model/base/text.h"
#include "server/verify/level_plan.h"
#include "server/verify/miss_census.h"
#include "server/verify/read_back.h"
#include "server/verify/trial.h"

namespace nanoate {
namespace {

// A cell that misses its allowance by less than this share of the range has obeyed the bench, if
// not precisely. A repair does not give it up.
constexpr double kNearMiss = 0.05;
// Where no levels were asked for, this share of the cells may read as another one.
constexpr double kShareAtAnotherFoundLevel = 0.01;
// `levels_apart` leaves out this share of the cells, so that one broken cell does not decide it.
constexpr double kShareOfOutliers = 0.001;
constexpr double kMostLevelsApart = 256;

class ValuesTrial : public Trial {
 public:
  explicit ValuesTrial(const TrialSetting& setting)
      : setting_(setting),
        layout_(setting.cells->layout()),
        plan_(setting),
        writer_(setting, CellsToWrite(), /*analog=*/true) {}

  absl::StatusOr<std::variant<v1::Step, TrialVerdict>> Next() override {
    if (std::optional<v1::Step> step = writer_.Next()) return *std::move(step);
    return Conclude();
  }

  void Weigh(absl::string_view seen, const Doubts& doubts) override { writer_.Weigh(seen, doubts); }

 private:
  // What the readings show, cell by cell. A cell is *free* if it is proven, and its target is well
  // within its range.
  struct Findings {
    uint64_t missed = 0;
    uint64_t at_another_level = 0;
    uint64_t free_at_another_level = 0;
    std::vector<float> free_distances;  // From their targets.
    MissCensus census;
    std::vector<uint32_t> blamed;
    std::vector<std::pair<uint64_t, uint8_t>> suspects;
  };

  const CellRange& RangeOf(const CellTarget& cell) const { return (*setting_.cells)[cell.address]; }

  double Allowance(const CellTarget& cell) const {
    return plan_.tolerance() + SlackAtEnds(RangeOf(cell), cell.siemens);
  }

  // In the order of the writer's cells.
  template <typename Visit>
  void ForEachTarget(const Visit& visit) const {
    ForEachHeldValue(setting_.configuration, [&](const HeldValue& value) {
      visit(value.added);
      if (value.subtracted) visit(*value.subtracted);
    });
  }

  // A cell that cannot reach its target is asked for it all the same, since many heal. It is right
  // anywhere from there to where the placement expects it.
  std::vector<WrittenCell> CellsToWrite() const {
    std::vector<WrittenCell> cells;
    ForEachTarget([&](const CellTarget& target) {
      const CellRange& range = RangeOf(target);
      const double expected = range.Nearest(target.siemens);
      const double allowed = Allowance(target) + range.doubt + plan_.rounding();
      const double tolerance = plan_.tolerance() + plan_.rounding();
      const double least = std::min(expected - allowed, target.siemens - tolerance);
      const double most = std::max(expected + allowed, target.siemens + tolerance);
      cells.push_back({.address = target.address,
                       .retried = range.doubt == 0,
                       .asked = plan_.WindowOf(target.siemens),
                       .accepted = {1 / most, least > 0 ? 1 / least : HUGE_VAL}});
    });
    return cells;
  }

  void Examine(const CellTarget& target, const WrittenCell& cell, Findings& found) const {
    const CellRange& range = RangeOf(target);
    const double read = SiemensOfReading(cell.ohms);
    const double expected = range.Nearest(target.siemens);
    const bool proven = IsProvenCell(setting_.defects, cell.address);
    found.missed += !cell.right();
    if (!std::isnan(read)) {
      const bool is_free =
          proven && std::abs(expected - target.siemens) + SlackAtEnds(range, target.siemens) <=
                        plan_.rounding();
      if (is_free) found.free_distances.push_back(static_cast<float>(std::abs(read - expected)));
      const std::optional<size_t> level = plan_.LevelOfTarget(target.siemens);
      const bool at_another = level && *level != plan_.NearestLevel(read);
      found.at_another_level += at_another;
      found.free_at_another_level += at_another && is_free;
    }
    if (!proven) return;

    const double far = Allowance(target) + kNearMiss * plan_.range();
    const bool blamed = !cell.ever_stayed && !(std::abs(read - expected) <= far);
    found.census.Add(cell.asked, blamed);
    if (expected - range.low > far) found.census.AddMove(true, blamed && read < expected);
    if (range.high - expected > far) found.census.AddMove(false, blamed && read > expected);
    if (blamed) Blame(cell, /*too_low=*/read < expected, found);
  }

  // A cell that has stayed off, or on, keeps that state. Of any other, neither state is trusted.
  void Blame(const WrittenCell& cell, bool too_low, Findings& found) const {
    found.blamed.push_back(cell.address);
    const CellVerdict state = JudgeReading(setting_.cells->crossbar(), cell.ohms, too_low);
    if (state == CellVerdict::kStuck) {
      found.suspects.emplace_back(layout_.Site(cell.address, too_low), CodeOf(state));
      return;
    }
    const CellVerdict both =
        state == CellVerdict::kUnread ? CellVerdict::kUnreliable : CellVerdict::kMarginal;
    for (const bool on : {true, false})
      found.suspects.emplace_back(layout_.Site(cell.address, on), CodeOf(both));
  }

  // Levels are kept apart if no reading gets half way to the next one. 0 if nothing shows it.
  uint32_t LevelsApart(std::vector<float> distances) const {
    if (distances.empty()) return 0;
    const auto outliers =
        static_cast<std::ptrdiff_t>(kShareOfOutliers * static_cast<double>(distances.size()));
    const auto widest = distances.end() - 1 - outliers;
    std::ranges::nth_element(distances, widest);
    const double spacing = 2 * std::max<double>(*widest, plan_.rounding());
    return static_cast<uint32_t>(std::min(kMostLevelsApart, std::ceil(plan_.range() / spacing)));
  }

  TrialVerdict Conclude() const {
    const std::vector<WrittenCell>& cells = writer_.cells();
    Findings found;
    size_t next = 0;
    ForEachTarget([&](const CellTarget& target) { Examine(target, cells[next++], found); });

    TrialVerdict verdict{.vectors = cells.size()};
    next = 0;
    v1::ReadBack& read_back = verdict.read_back.emplace(ReadBackOf(
        setting_, [&](const CellTarget&) { return SiemensOfReading(cells[next++].ohms); },
        [&](const CellTarget& target) { return Allowance(target); }));
    if (plan_.has_levels()) read_back.set_cells_at_another_level(found.at_another_level);
    const double may_stray =
        plan_.levels_were_asked()
            ? 0
            : kShareAtAnotherFoundLevel * static_cast<double>(found.free_distances.size());
    read_back.set_levels_apart(LevelsApart(std::move(found.free_distances)));

    verdict.failure = FailureOfReadBack(read_back, layout_, cells);
    if (static_cast<double>(found.free_at_another_level) > may_stray) {
      absl::StrAppend(&verdict.failure, verdict.failure.empty() ? "" : "; ",
                      Counted(found.free_at_another_level, "good cell"),
                      " read as another level, and this bench and chip keep ",
                      Counted(read_back.levels_apart(), "level"), " apart");
    }
    if (verdict.failure.empty()) {
      if (found.missed > 0) {
        verdict.warnings.push_back(
            absl::StrCat(Counted(found.missed, "cell"), " ended outside the tolerance"));
      }
      return verdict;
    }
    if (!found.blamed.empty()) {
      absl::StrAppend(&verdict.failure, "; ", Counted(found.blamed.size(), "cell"),
                      " could not be written; the first is array,row,col ",
                      layout_.Place(found.blamed[0]));
    }
    verdict.sign_of_bench = found.census.SignOfBench();
    verdict.suspects = std::move(found.suspects);
    return verdict;
  }

  const TrialSetting setting_;
  const CellLayout layout_;
  const LevelPlan plan_;
  CellWriter writer_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Trial>> MakeValuesTrial(const TrialSetting& setting) {
  return std::make_unique<ValuesTrial>(setting);
}

}  // namespace nanoate
