// The calls of LotService that change something.
#pragma once

#include "model/base/job.h"
#include "nanoate/v1/lot.pb.h"
#include "storage/database.h"

namespace nanoate {

absl::StatusOr<v1::CreateLotResponse> CreateLot(Database& database,
                                                const v1::CreateLotRequest& request);
absl::StatusOr<v1::AddDiesResponse> AddDies(Database& database, const v1::AddDiesRequest& request);
absl::StatusOr<v1::TestLotResponse> TestLot(Database& database, const v1::TestLotRequest& request,
                                            const Job& job);

}  // namespace nanoate
