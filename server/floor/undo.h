// The calls that take back what was done to many records. Each works a few dies at a time, so that
// testers get their turns.
#pragma once

#include "model/base/job.h"
#include "nanoate/v1/admin.pb.h"
#include "nanoate/v1/lot.pb.h"
#include "storage/database.h"

namespace nanoate {

absl::StatusOr<v1::CancelLotResponse> CancelLot(Database& database,
                                                const v1::CancelLotRequest& request,
                                                const Job& job);
absl::StatusOr<v1::RegradeLotResponse> RegradeLot(Database& database,
                                                  const v1::RegradeLotRequest& request,
                                                  const Job& job);
absl::StatusOr<v1::DeleteRecordsResponse> DeleteRecords(Database& database,
                                                        const v1::DeleteRecordsRequest& request,
                                                        const Job& job);

}  // namespace nanoate
