// Programs cells of a crossbar. Each cell is written until it reads right. Then all are read once
// more, since cells drift and a write can disturb others, and any that has moved is written again.
// The cells keep their states, so the array is left programmed.
#pragma once

#include <cmath>
#include <compare>
#include <cstdint>
#include <deque>
#include <optional>
#include <vector>

#include "server/verify/trial.h"

namespace nanoate {

struct OhmsWindow {
  bool Has(double ohms) const { return ohms > 0 && ohms >= low && ohms <= high; }
  // NOLINTNEXTLINE(modernize-use-nullptr): clang-tidy takes the implied 0 for a pointer.
  auto operator<=>(const OhmsWindow&) const = default;

  double low = 0;
  double high = 0;
};

struct WrittenCell {
  bool right() const { return accepted.Has(ohms); }

  uint32_t address = 0;
  bool retried = true;  // Else the mapping does not expect it to obey, and it gets one attempt.
  OhmsWindow asked;     // Cells that are asked for the same window share their steps.
  OhmsWindow accepted;

  bool ever_stayed = false;  // It has been right in a reading of all cells.
  uint32_t attempts = 0;
  uint64_t write = 0;  // The number of its last.
  double ohms = NAN;   // Its last reading; NaN if that was undecided.
};

class CellWriter {
 public:
  // Read noise takes some cells out of a narrow window in every reading. So with `analog`, only a
  // few readings of all cells are taken, and the last one stands whatever it shows. They then
  // include the cells that have missed, so that no result rests on a lucky reading of a retry.
  CellWriter(const TrialSetting& setting, std::vector<WrittenCell> cells, bool analog);

  // Nothing at the end. Calls alternate with those of Weigh.
  std::optional<v1::Step> Next();
  void Weigh(absl::string_view seen, const Doubts& doubts);

  const std::vector<WrittenCell>& cells() const { return cells_; }

 private:
  struct Pass {
    v1::CrossbarWrite write;
    bool only_reads = false;
    std::vector<uint32_t> cells;  // Indices.
  };

  void PlanPasses();

  std::vector<WrittenCell> cells_;
  const bool analog_;
  const uint32_t most_attempts_;
  const uint64_t writes_before_;  // Keeps the numbers of one trial's writes from those of another.
  std::deque<Pass> passes_;
  size_t done_ = 0;  // Cells of the first pass.
  bool unread_writes_ = false;
  uint32_t readings_of_all_ = 0;
  uint64_t writes_ = 0;
  uint64_t reconfiguration_ = 0;
};

}  // namespace nanoate
