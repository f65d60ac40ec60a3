#pragma once

#include <cstdio>
#include <optional>
#include <string>
#include "model/base/file.h"

namespace nanoate::cli {

// The file of `online --outputs`. Until the run has ended, the lines go into "FILE.KEY.committed".
// That outlasts an interruption, so that the same command can go on where it was.
class CommittedOutputs {
 public:
  // `key` stands for all that the outputs depend on.
  CommittedOutputs(std::string path, const std::string& key);
  CommittedOutputs(const CommittedOutputs&) = delete;
  ~CommittedOutputs();

  // For a run that begins. One that is resumed keeps the whole lines that are there.
  void Begin(bool resumed);
  uint64_t cycles() const { return cycles_; }

  // An error is kept for Finish.
  void Add(absl::string_view lines);
  absl::Status Finish();

 private:
  const std::string path_;
  const std::string so_far_;  // Empty for a device or a pipe.
  std::FILE* file_ = nullptr;
  uint64_t cycles_ = 0;
  int error_ = 0;
};

}  // namespace nanoate::cli
