// Programs a crossbar. Each cell that matters is written until it reads right. Then all are read
// once more, since cells drift and a write can disturb others, and any that has moved is written
// again. The cells keep their states, so the array is left programmed.
#include <algorithm>
#include <cmath>
#include <deque>
#include <limits>
#include <map>
#include <tuple>
#include <utility>

#include "model/base/job.h"
#include "model/base/text.h"
#include "model/circuit/abc.h"
#include "model/crossbar/cells.h"
#include "model/crossbar/logic.h"
#include "model/step_readings.h"
#include "server/verify/trial.h"

namespace nanoate {
namespace {

constexpr uint32_t kAttemptsOfCell = 10;
constexpr size_t kCellsOfWindow = 4096;
// A matrix's values are rounded to so many levels, and a cell may be this many levels off.
constexpr double kLevels = 32;
constexpr double kLevelsOfTolerance = 2;

class CrossbarTrial : public Trial {
 public:
  explicit CrossbarTrial(const TrialSetting& setting)
      : setting_(setting),
        crossbar_(setting.configuration.fabric().crossbar()),
        layout_(crossbar_) {
    const v1::Configuration& configuration = setting.configuration;
    if (!configuration.has_matrix()) {
      const std::vector<bool> on = CellStatesOf(configuration);
      for (const uint32_t address : CellsThatMatter(configuration, setting.defects))
        AddBit(address, on[address]);
    }
    const v1::MatrixConfiguration& matrix = configuration.matrix();
    int next = 0;
    for (const uint32_t row : matrix.rows()) {
      for (const uint32_t col : matrix.cols()) {
        const size_t address = layout_.Address(matrix.array(), row, col);
        const float level = matrix.levels(next++);
        matrix.binary() ? AddBit(address, level > 0) : AddLevel(address, level);
      }
    }
  }

  absl::StatusOr<std::variant<v1::Step, TrialVerdict>> Next() override {
    if (passes_.empty()) PlanPasses();
    if (passes_.empty()) return Conclude();
    const Pass& pass = passes_.front();
    v1::Step step;
    step.set_reconfiguration(reconfiguration_);
    v1::CrossbarStep& work = *step.mutable_crossbar();
    *work.mutable_write() = pass.write;
    work.set_written_already(pass.only_reads);
    const size_t count = std::min(kCellsOfWindow, pass.cells.size() - done_);
    for (size_t i = 0; i < count; ++i) work.add_cells(cells_[pass.cells[done_ + i]].address);
    step.set_observation_bytes(count * sizeof(double));
    return step;
  }

  void Weigh(absl::string_view seen, const Doubts& doubts) override {
    const Pass& pass = passes_.front();
    for (const double ohms : DecidedOhms(seen, doubts.undecided)) {
      Cell& cell = cells_[pass.cells[done_++]];
      cell.ohms = ohms;
      cell.attempts += !pass.only_reads;
      cell.write = pass.write.number();
    }
    if (done_ < pass.cells.size()) return;
    passes_.pop_front();
    done_ = 0;
    ++reconfiguration_;
  }

 private:
  struct Cell {
    bool right() const { return ohms > 0 && ohms >= low && ohms <= high; }

    uint32_t address;
    double low;
    double high;
    bool relied_on;  // Else the mapping knows that it fails, and it gets one attempt.
    uint32_t attempts = 0;
    uint64_t write = 0;  // The number of its last.
    double ohms = NAN;
  };

  struct Pass {
    v1::CrossbarWrite write;
    bool only_reads = false;
    std::vector<uint32_t> cells;  // Indices.
  };

  bool IsProven(size_t address, bool on) const {
    return IsReliedOn(setting_.defects.cell(layout_.Site(address, on)));
  }

  void AddBit(uint32_t address, bool on) {
    cells_.push_back({address, on ? 0 : crossbar_.off_ohms(),
                      on ? crossbar_.on_ohms() : std::numeric_limits<double>::infinity(),
                      IsProven(address, on)});
  }

  void AddLevel(uint32_t address, double level) {
    const auto ohms = [&](double levels_more) {
      const double off = 1 / crossbar_.off_ohms();
      const double share = (std::round(level * kLevels) + levels_more) / kLevels;
      return 1 / std::max(off + share * (1 / crossbar_.on_ohms() - off), off / 1000);
    };
    cells_.push_back({address, ohms(kLevelsOfTolerance), ohms(-kLevelsOfTolerance),
                      IsProven(address, true) && IsProven(address, false)});
  }

  // Writes for the cells that are due one; or else, if there have been writes, the reading of all.
  void PlanPasses() {
    const auto due = [](const Cell& cell) {
      return !cell.right() && cell.attempts < (cell.relied_on ? kAttemptsOfCell : 1);
    };
    const bool writes = std::ranges::any_of(cells_, due);
    if (!std::exchange(unread_writes_, writes) && !writes) return;
    std::map<std::tuple<double, double, uint64_t>, Pass> alike;
    for (uint32_t i = 0; i < cells_.size(); ++i) {
      const Cell& cell = cells_[i];
      if (writes ? !due(cell) : !cell.right()) continue;
      Pass& pass = alike[{cell.low, cell.high, writes ? cell.attempts : cell.write}];
      if (pass.cells.empty()) {
        pass.only_reads = !writes;
        pass.write.set_low_ohms(cell.low);
        pass.write.set_high_ohms(cell.high);
        pass.write.set_attempt(cell.attempts - !writes);
        pass.write.set_number(writes ? (setting_.number + uint64_t{1}) << 32 | ++writes_
                                     : cell.write);
      }
      pass.cells.push_back(i);
    }
    for (auto& entry : alike) passes_.push_back(std::move(entry.second));
  }

  absl::StatusOr<TrialVerdict> Conclude() const {
    TrialVerdict verdict{.vectors = cells_.size()};
    DefectMap shown(setting_.configuration.fabric());
    std::vector<uint32_t> failed;
    uint64_t known_wrong = 0;
    for (const Cell& cell : cells_) {
      const bool on = cell.low == 0;
      if (cell.right()) shown.Set(layout_.Site(cell.address, on), CellVerdict::kGood);
      known_wrong += !cell.right() && !cell.relied_on;
      if (cell.right() || !cell.relied_on) continue;
      failed.push_back(cell.address);
      const bool is_bit = on || std::isinf(cell.high);
      const CellVerdict state =
          is_bit ? JudgeReading(crossbar_, cell.ohms, on) : CellVerdict::kMarginal;
      verdict.suspects.emplace_back(
          layout_.Site(cell.address, on),
          CodeOf(state == CellVerdict::kUnread ? CellVerdict::kUnreliable : state));
      if (!is_bit)
        verdict.suspects.emplace_back(layout_.Site(cell.address, true),
                                      CodeOf(CellVerdict::kMarginal));
    }

    bool works = failed.empty();
    if (!setting_.configuration.has_matrix()) {
      // From what has just been read alone. A cell that failed may do no harm.
      const absl::StatusOr<Circuit> computed = CrossbarNetlist(setting_.configuration, shown);
      ASSIGN_OR_RETURN(works, computed.ok() ? Equivalent(setting_.logic, *computed, Job()) : false);
    } else if (known_wrong > 0) {
      verdict.warnings.push_back(
          absl::StrCat(Counted(known_wrong, "cell"),
                       " with known defects missed their targets, as the placement expected"));
    }
    if (works) return verdict;
    verdict.failure = failed.empty()
                          ? "the cells that could be written do not make the circuit"
                          : absl::StrCat(Counted(failed.size(), "cell"),
                                         " could not be written; the first is array,row,col ",
                                         layout_.Place(failed[0]));
    return verdict;
  }

  const TrialSetting setting_;
  const v1::Crossbar& crossbar_;
  const CellLayout layout_;
  std::vector<Cell> cells_;
  std::deque<Pass> passes_;
  size_t done_ = 0;  // Cells of the first pass.
  bool unread_writes_ = false;
  uint64_t writes_ = 0;
  uint64_t reconfiguration_ = 0;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Trial>> MakeCrossbarTrial(const TrialSetting& setting) {
  return std::make_unique<CrossbarTrial>(setting);
}

}  // namespace nanoate
