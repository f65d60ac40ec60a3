#pragma once

#include "model/base/job.h"
#include "nanoate/v1/lot.pb.h"
#include "storage/database.h"

namespace nanoate {

// Takes another tester's verdicts as an insertion of a lot.
absl::StatusOr<v1::ImportResultsResponse> ImportResults(Database& database,
                                                        const v1::ImportResultsRequest& request,
                                                        const Job& job);

}  // namespace nanoate
