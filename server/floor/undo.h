// The calls that take back what was done to many records.
#pragma once

#include "model/base/job.h"
#include "nanoate/v1/admin.pb.h"
#include "nanoate/v1/lot.pb.h"
#include "storage/database.h"

namespace nanoate {

absl::StatusOr<v1::CancelLotResponse> CancelLot(Database& database,
                                                const v1::CancelLotRequest& request,
                                                const Job& job);
// The new recipe and the queue of dies to grade again are stored together, so no die is left out if
// the caller or the server stops.
absl::StatusOr<v1::RegradeLotResponse> RegradeLot(Sql& sql, const v1::RegradeLotRequest& request);

absl::StatusOr<v1::DeleteRecordsResponse> DeleteRecords(Database& database,
                                                        const v1::DeleteRecordsRequest& request,
                                                        const Job& job);

}  // namespace nanoate
