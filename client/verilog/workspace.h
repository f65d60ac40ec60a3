#pragma once

#include <string>
#include <vector>
#include "absl/status/statusor.h"
#include "model/base/file.h"
#include "model/base/job.h"

namespace nanoate::verilog {

// A private folder in which Yosys runs. Yosys sees only names of ours, so that nothing of the
// user's is ever read as a command; links lead it to the user's folders.
class Workspace {
 public:
  static absl::StatusOr<Workspace> Create();

  // The name under which Yosys finds one of the user's folders; "" is the current one.
  std::string Link(const std::string& folder);
  // The text with the user's own paths in place of the links.
  std::string AsUsersPaths(absl::string_view text) const;

  std::string operator/(absl::string_view name) const;

  // Returns what Yosys printed. If it fails, that is bad input, with its words as the message.
  absl::StatusOr<std::string> Run(const std::string& script, const Job& job) const;

 private:
  explicit Workspace(ScratchFolder folder) : folder_(std::move(folder)) {}

  ScratchFolder folder_;
  std::vector<std::pair<std::string, std::string>> links_;  // Each ends in a slash, or is empty.
};

}  // namespace nanoate::verilog
