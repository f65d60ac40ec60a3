#pragma once

#include "nanoate/v1/lot.pb.h"
#include "storage/database.h"

namespace nanoate {

// It reads a page at a time, so that no transaction lasts long. Call it within a heavy job.
absl::StatusOr<v1::LotAnalysis> AnalyzeLots(Database& database,
                                            const v1::AnalyzeLotsRequest& request);

}  // namespace nanoate
