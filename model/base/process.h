#pragma once

#include <string>
#include <vector>

#include "model/base/file.h"
#include "model/base/job.h"

namespace nanoate {

// A program that we call on.
struct Tool {
  const char* program;   // Also the name of its Debian package.
  const char* override;  // The environment variable that names another program.
};

struct ToolResult {
  int exit_status = 0;
  std::string output;  // Standard output and standard error.
};

// The value of an environment variable if that is a positive number, and else `fallback`.
int SecondsFromEnvironment(const char* name, int fallback);

// Runs a tool in `folder` or a subfolder of it, without a shell, under a limit on time and memory.
// The limit on time is limits::kToolSeconds unless NANOATE_TOOL_SECONDS is set. Fails if the tool
// is missing, crashes or overruns, or if the job is cancelled; the tool is then ended.
absl::StatusOr<ToolResult> RunTool(const Tool& tool, std::vector<std::string> arguments,
                                   const ScratchFolder& folder, const Job& job,
                                   absl::string_view subfolder = ".");

}  // namespace nanoate
