#pragma once

#include <cstdint>
#include <fstream>
#include <string>

#include "model/base/file.h"

namespace nanoate {

// Keeps a tester's log in a temporary file, since it may be far larger than the server's memory.
class SpooledLog {
 public:
  // `label` names the log in errors.
  SpooledLog(ScratchFolder folder, std::string label);

  absl::Status Append(absl::string_view piece);
  // Call this once, after the last piece.
  absl::Status Close();

  std::string path() const { return folder_ / "log"; }
  const std::string& label() const { return label_; }
  // Stands for all its bytes, whatever pieces they came in.
  absl::StatusOr<std::string> FingerprintOfBytes() const;

 private:
  absl::Status CheckWritten() const;

  ScratchFolder folder_;
  std::string label_;
  std::ofstream file_;
  uint64_t bytes_ = 0;
};

}  // namespace nanoate
