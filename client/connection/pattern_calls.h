// The calls that move pattern files and fail logs. Both stream, so that a file of any size needs
// little memory.
#pragma once

#include <string>
#include <vector>

#include "client/connection/client.h"
#include "model/base/job.h"
#include "nanoate/v1/patterns.pb.h"

namespace nanoate::call {

// Writes the file to `path`, where it appears only once it is whole. Returns the last message,
// which describes the file.
absl::StatusOr<v1::ExportPatternsResponse> ExportPatterns(const Client& client,
                                                          const v1::ExportPatternsRequest& request,
                                                          const std::string& path, const Job& job);

// As much of a pattern file as its header can take.
absl::StatusOr<std::string> ReadStartOfPatterns(const std::string& path);

// Sends the log, with the start of its pattern file. `request` has the fields that are not about
// those files. Returns a response for each chip.
absl::StatusOr<std::vector<v1::ImportPatternsResponse>> ImportPatterns(
    const Client& client, v1::ImportPatternsRequest request, const std::string& patterns_path,
    const std::string& log_path, const Job& job);

}  // namespace nanoate::call
