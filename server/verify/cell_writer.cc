#include "server/verify/cell_writer.h"

#include <algorithm>
#include <map>
#include <utility>

#include "model/step_readings.h"

namespace nanoate {
namespace {

constexpr uint32_t kDefaultAttemptsOfCell = 10;
constexpr uint32_t kMostAnalogReadings = 3;
constexpr size_t kCellsOfCrossbarStep = 4096;

}  // namespace

CellWriter::CellWriter(const TrialSetting& setting, std::vector<WrittenCell> cells, bool analog)
    : cells_(std::move(cells)),
      analog_(analog),
      most_attempts_(setting.writing.attempts == 0 ? kDefaultAttemptsOfCell
                                                   : setting.writing.attempts),
      writes_before_((setting.number + uint64_t{1}) << 32) {}

std::optional<v1::Step> CellWriter::Next() {
  if (passes_.empty()) PlanPasses();
  if (passes_.empty()) return std::nullopt;
  const Pass& pass = passes_.front();
  v1::Step step;
  step.set_reconfiguration(reconfiguration_);
  v1::CrossbarStep& work = *step.mutable_crossbar();
  *work.mutable_write() = pass.write;
  work.set_written_already(pass.only_reads);
  const size_t count = std::min(kCellsOfCrossbarStep, pass.cells.size() - done_);
  for (size_t i = 0; i < count; ++i) work.add_cells(cells_[pass.cells[done_ + i]].address);
  step.set_observation_bytes(count * sizeof(double));
  return step;
}

void CellWriter::Weigh(absl::string_view seen, const Doubts& doubts) {
  const Pass& pass = passes_.front();
  for (const double ohms : DecidedOhms(seen, doubts.undecided)) {
    WrittenCell& cell = cells_[pass.cells[done_++]];
    cell.ohms = ohms;
    cell.attempts += !pass.only_reads;
    cell.write = pass.write.number();
    cell.ever_stayed |= pass.only_reads && cell.right();
  }
  if (done_ < pass.cells.size()) return;
  passes_.pop_front();
  done_ = 0;
  ++reconfiguration_;
}

// Plans writes for the cells that are due one; or else, if there have been writes, the reading of
// all.
void CellWriter::PlanPasses() {
  if (analog_ && readings_of_all_ == kMostAnalogReadings) return;
  const auto due = [this](const WrittenCell& cell) {
    return !cell.right() && cell.attempts < (cell.retried ? most_attempts_ : 1);
  };
  const bool writes = std::ranges::any_of(cells_, due);
  if (!std::exchange(unread_writes_, writes) && !writes) return;
  readings_of_all_ += !writes;
  std::map<std::pair<OhmsWindow, uint64_t>, Pass> alike;
  for (uint32_t i = 0; i < cells_.size(); ++i) {
    const WrittenCell& cell = cells_[i];
    if (writes ? !due(cell) : !(analog_ || cell.right())) continue;
    Pass& pass = alike[std::pair(cell.asked, writes ? uint64_t{cell.attempts} : cell.write)];
    if (pass.cells.empty()) {
      pass.only_reads = !writes;
      pass.write.set_low_ohms(cell.asked.low);
      pass.write.set_high_ohms(cell.asked.high);
      pass.write.set_attempt(cell.attempts - !writes);
      pass.write.set_number(writes ? writes_before_ + ++writes_ : cell.write);
    }
    pass.cells.push_back(i);
  }
  for (auto& entry : alike) passes_.push_back(std::move(entry.second));
}

}  // namespace nanoate
