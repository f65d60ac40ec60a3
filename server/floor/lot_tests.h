#pragma once

#include "model/base/job.h"
#include "nanoate/v1/lot.pb.h"
#include "storage/database.h"

namespace nanoate {

// Queues one insertion's test for the dies of a lot that are due for it.
absl::StatusOr<v1::TestLotResponse> TestLot(Database& database, const v1::TestLotRequest& request,
                                            const Job& job);

}  // namespace nanoate
