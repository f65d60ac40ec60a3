// Writes the pattern file of a round or of a mapping; patterns.proto states what the call promises.
#pragma once

#include <functional>

#include "model/base/job.h"
#include "nanoate/v1/patterns.pb.h"
#include "storage/database.h"

namespace nanoate {

using WriteExported = std::function<absl::Status(absl::string_view)>;

// Passes the file to `write`, piece by piece. Returns the call's last message.
absl::StatusOr<v1::ExportPatternsResponse> ExportPatternFile(
    Database& database, const v1::ExportPatternsRequest& request, const WriteExported& write,
    const Job& job);

}  // namespace nanoate
