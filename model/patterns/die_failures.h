// Collects the failed compares of one die from a log of any form, and judges whether they are all.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "model/patterns/fail_log.h"

namespace nanoate {

// An output pin is scan_out[j] with the number j, or this one.
inline constexpr int kTdoPin = -1;

// Takes "tdo" and "scan_out[3]" in any letter case, and "scan_out_3" from testers without brackets.
std::optional<int> ParseOutputPin(absl::string_view name);

class DieFailures {
 public:
  explicit DieFailures(const PatternIndex& index) : index_(&index) {}

  // Each of these adds one failure, which may have been added before. It fails, without naming the
  // log, if the patterns compare nothing there. Without `pin`, the scan must shift through TDO.
  absl::Status AddBit(uint64_t scan, uint64_t bit);
  absl::Status AddShift(uint64_t scan, uint64_t shift, std::optional<int> pin);
  absl::Status AddCycle(uint64_t cycle, std::optional<int> pin);

  // Adds all failures of a scan, given the bits that came out. They fill whole bytes.
  void AddCaptured(const IndexedScan& scan, absl::string_view captured);

  // Refuses the die's log. The first reason is kept, and must name its place.
  void Refuse(const absl::Status& reason) { refusal_.Update(reason); }
  bool refused() const { return !refusal_.ok(); }
  // Whether any failure has been added, and so memory taken.
  bool has_failures() const { return !failed_.empty(); }

  enum Coverage {
    kFailuresOnly,  // The log may have been cut short without showing it.
    kAllBits,       // Its length has shown that it is whole.
  };

  // Gives `die` its bits and their fingerprint, or the reason to refuse it. `place` names the log.
  // Nothing more may be added after this.
  void Finish(absl::string_view place, Coverage coverage, DieLog& die);

 private:
  absl::string_view FailedIn(const IndexedScan& scan) const;
  char* MutableFailedIn(const IndexedScan& scan);
  absl::Status CheckIdcode() const;
  absl::Status CheckCanaries(Coverage coverage) const;

  const PatternIndex* index_;
  std::string failed_;  // Laid out by IndexedScan::offset; empty until the first failure.
  absl::Status refusal_;
  size_t recent_scan_ = 0;  // That of the last cycle, since the next one is usually in it too.
};

}  // namespace nanoate
