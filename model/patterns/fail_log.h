// Reads what a tester has logged while it played a pattern file. docs/pattern-formats.md has the
// forms.
//
// Most logs list only the compares that failed, so every other compare is taken to have passed.
// Invariant: that is done only for a log in which every canary has failed in exactly its bits. The
// last compare of a file is a canary, so a tester that stopped logging has lost at least that one.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <utility>

#include "model/base/status.h"
#include "model/patterns/pattern_index.h"

namespace nanoate {

// The bits that came out of one die. The index must outlive this.
class CapturedBits {
 public:
  // `failed` has a 1 for each compare that failed, laid out by IndexedScan::offset.
  CapturedBits(const PatternIndex& index, std::string failed)
      : index_(&index), failed_(std::move(failed)) {}

  // Those of the next data scan that compares anything and is no canary, with 0 where nothing is
  // compared. It is empty after the last such scan.
  std::string Next();

 private:
  const PatternIndex* index_;
  std::string failed_;
  size_t next_scan_ = 0;
};

struct DieLog {
  // All four are empty if the log does not say whose it is.
  std::string chip;
  std::string wafer;
  std::string part_id;
  std::optional<std::pair<int, int>> place;  // x and y.
  // Stands for the patterns and the die's failures, whatever the log's form. Empty if it is
  // refused.
  std::string fingerprint;
  // An error if the die's log was cut short, or does not fit the patterns.
  absl::StatusOr<CapturedBits> captured = absl::UnknownError("the log has not been read");
};

// Calls `visit` for each die of the log at `path`, and stops at its first error. `file_name` is
// for messages, and helps to tell the form. What is wrong with one die is in its DieLog. What is
// wrong with the whole file is returned, perhaps after some dies have been visited.
absl::Status ReadFailLog(const std::string& path, const std::string& file_name,
                         const PatternIndex& index,
                         const std::function<absl::Status(DieLog&)>& visit);

}  // namespace nanoate
