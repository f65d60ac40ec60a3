// Where each data scan of a pattern file is, in all the ways in which logs count, and what it
// expects.
#pragma once

#include <cstdint>
#include <string>
#include <unordered_set>
#include <vector>

#include "model/port/scan.h"
#include "nanoate/v1/patterns.pb.h"
#include "nanoate/v1/port.pb.h"

namespace nanoate {

struct IndexedScan {
  size_t bits = 0;
  size_t chains = 1;
  uint64_t first_cycle = 0;  // The one in which bit 0 comes out.
  uint64_t last_line = 0;    // Of its statement in SVF, from 1.
  // As in Scan. All are empty if it compares nothing, and must_fail also if it is no canary.
  absl::string_view compared;
  absl::string_view expected;
  absl::string_view must_fail;
  bool is_canary = false;
  // Where its bytes begin when those of all scans that compare anything are put end to end.
  size_t offset = 0;
};

// It is made once for a file, and serves the logs of any number of dies.
class PatternIndex {
 public:
  PatternIndex(const v1::PatternHeader& header, const v1::Port& completed, const ScanSource& scans);
  PatternIndex(const PatternIndex&) = delete;
  PatternIndex(PatternIndex&&) = default;

  const v1::PatternHeader& header() const { return header_; }
  // The data scans only, so a scan's position here is its number in a log.
  const std::vector<IndexedScan>& scans() const { return scans_; }
  uint64_t cycles() const { return cycles_; }
  // Of all data scans.
  uint64_t shifted_bits() const { return shifted_bits_; }
  // Of all data scans that compare anything. A die's failures take as many.
  size_t compared_bytes() const { return compared_bytes_; }

 private:
  absl::string_view Keep(std::string value, size_t bits);

  v1::PatternHeader header_;
  std::vector<IndexedScan> scans_;
  // The scans' views point into this. Few of their values differ, so each is kept only once.
  std::unordered_set<std::string> values_;
  uint64_t cycles_ = 0;
  uint64_t shifted_bits_ = 0;
  size_t compared_bytes_ = 0;
};

}  // namespace nanoate
