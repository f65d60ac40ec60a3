// Imports a tester's log of one round; patterns.proto states what the call promises.
#pragma once

#include <functional>

#include "nanoate/v1/patterns.pb.h"
#include "server/patterns/spooled_log.h"
#include "storage/database.h"

namespace nanoate {

// Checks all that needs neither the log nor the database, so that a wrong call is refused before
// its log is sent. Returns the header of the pattern file.
absl::StatusOr<v1::PatternHeader> CheckImportRequest(const v1::ImportPatternsRequest& request);

using ReportImported = std::function<absl::Status(const v1::ImportPatternsResponse&)>;

// Stores each chip's round in a transaction of its own, and then reports it.
absl::Status ImportRoundLog(Database& database, const v1::ImportPatternsRequest& request,
                            const v1::PatternHeader& header, const SpooledLog& log,
                            const ReportImported& report);

}  // namespace nanoate
