// The calls of LotService that change something.
#pragma once

#include "model/base/job.h"
#include "nanoate/v1/lot.pb.h"
#include "storage/database.h"

namespace nanoate {

absl::StatusOr<v1::Lot> CreateLot(Database& database, v1::Lot lot);

// Both return a number of dies.
absl::StatusOr<uint64_t> AddDies(Database& database, const v1::AddDiesRequest& request);
absl::StatusOr<uint64_t> TestLot(Database& database, const v1::TestLotRequest& request,
                                 const Job& job);

}  // namespace nanoate
