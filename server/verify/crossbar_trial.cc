// Programs a crossbar whose cells only have to be on or off: for logic, or for a matrix of bits.
// Other values are written by the trial of values_trial.cc.
#include <algorithm>
#include <cmath>
#include <utility>

#include "model/base/job.h"
#include "model/base/text.h"
#include "model/circuit/abc.h"
#include "model/crossbar/cells.h"
#include "model/crossbar/logic.h"
#include "server/verify/cell_writer.h"
#include "server/verify/miss_census.h"
#include "server/verify/read_back.h"
#include "server/verify/trial.h"

namespace nanoate {
namespace {

class CrossbarTrial : public Trial {
 public:
  explicit CrossbarTrial(const TrialSetting& setting)
      : setting_(setting),
        crossbar_(setting.configuration.fabric().crossbar()),
        layout_(crossbar_),
        writer_(setting, CellsToWrite(), /*analog=*/false) {}

  absl::StatusOr<std::variant<v1::Step, TrialVerdict>> Next() override {
    if (std::optional<v1::Step> step = writer_.Next()) return *std::move(step);
    ASSIGN_OR_RETURN(TrialVerdict verdict, Conclude());
    return verdict;
  }

  void Weigh(absl::string_view seen, const Doubts& doubts) override { writer_.Weigh(seen, doubts); }

 private:
  bool IsProven(size_t address, bool on) const {
    return IsReliedOn(setting_.defects.cell(layout_.Site(address, on)));
  }

  // Only the cells that are proven in their state are retried.
  std::vector<WrittenCell> CellsToWrite() const {
    std::vector<WrittenCell> cells;
    const auto add = [&](uint32_t address, bool on) {
      const OhmsWindow window =
          on ? OhmsWindow{0, crossbar_.on_ohms()} : OhmsWindow{crossbar_.off_ohms(), HUGE_VAL};
      cells.push_back({.address = address,
                       .retried = IsProven(address, on),
                       .asked = window,
                       .accepted = window});
    };
    const v1::Configuration& configuration = setting_.configuration;
    if (HoldsBits(configuration)) {
      ForEachHeldValue(configuration,
                       [&](const HeldValue& bit) { add(bit.added.address, bit.wanted > 0); });
    } else {
      const std::vector<bool> on = CellStatesOf(configuration);
      for (const uint32_t address : CellsThatMatter(configuration, setting_.defects))
        add(address, on[address]);
    }
    return cells;
  }

  // A bit that reads right has no error. One that is not proven gets a single attempt, and so may
  // be anywhere in its range.
  v1::ReadBack ReadBackOfBits() const {
    size_t next = 0;
    return ReadBackOf(
        setting_,
        [&](const CellTarget& target) {
          const WrittenCell& cell = writer_.cells()[next++];
          return cell.right() ? target.siemens : SiemensOfReading(cell.ohms);
        },
        [&](const CellTarget& target) {
          const bool on = 2 * target.siemens > 1 / crossbar_.on_ohms() + 1 / crossbar_.off_ohms();
          if (IsProven(target.address, on)) return 0.0;
          const CellRange& range = (*setting_.cells)[target.address];
          return std::max<double>(range.high - range.low, SlackAtEnds(range, target.siemens));
        });
  }

  absl::StatusOr<TrialVerdict> Conclude() const {
    TrialVerdict verdict{.vectors = writer_.cells().size()};
    DefectMap shown(setting_.configuration.fabric());
    MissCensus census;
    std::vector<uint32_t> failed;
    uint64_t known_wrong = 0;
    for (const WrittenCell& cell : writer_.cells()) {
      const bool on = cell.asked.low == 0;
      if (cell.right()) shown.Set(layout_.Site(cell.address, on), CellVerdict::kGood);
      known_wrong += !cell.right() && !cell.retried;
      if (!cell.retried) continue;
      census.Add(cell.asked, !cell.right());
      census.AddMove(on, !cell.right() && !std::isnan(cell.ohms));
      if (cell.right()) continue;
      failed.push_back(cell.address);
      const CellVerdict state = JudgeReading(crossbar_, cell.ohms, on);
      verdict.suspects.emplace_back(
          layout_.Site(cell.address, on),
          CodeOf(state == CellVerdict::kUnread ? CellVerdict::kUnreliable : state));
    }

    if (HoldsBits(setting_.configuration)) {
      verdict.failure =
          FailureOfReadBack(verdict.read_back.emplace(ReadBackOfBits()), layout_, writer_.cells());
      if (known_wrong > 0) {
        verdict.warnings.push_back(
            absl::StrCat(Counted(known_wrong, "cell"),
                         " with known defects missed their targets, as the placement expected"));
      }
    } else {
      // From what has just been read alone. A cell that failed may do no harm.
      const absl::StatusOr<Circuit> computed = CrossbarNetlist(setting_.configuration, shown);
      bool works = false;
      if (computed.ok()) {
        ASSIGN_OR_RETURN(works, Equivalent(setting_.logic, *computed, Job()));
      }
      if (works) return verdict;
      verdict.failure = "the cells that could be written do not make the circuit";
    }
    if (failed.empty()) return verdict;
    verdict.failure = absl::StrCat(Counted(failed.size(), "cell"),
                                   " could not be written; the first is array,row,col ",
                                   layout_.Place(failed[0]));
    verdict.sign_of_bench = census.SignOfBench();
    return verdict;
  }

  const TrialSetting setting_;
  const v1::Crossbar& crossbar_;
  const CellLayout layout_;
  CellWriter writer_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Trial>> MakeCrossbarTrial(const TrialSetting& setting) {
  if (HoldsValues(setting.configuration) && !HoldsBits(setting.configuration))
    return MakeValuesTrial(setting);
  return std::make_unique<CrossbarTrial>(setting);
}

}  // namespace nanoate
