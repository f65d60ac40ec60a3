// Lots, their wafers and their dies.
#pragma once

#include "nanoate/v1/lot.pb.h"
#include "storage/engines/sql.h"

namespace nanoate::store {

// Its recipe must be complete. Harmless if the same lot is there already.
absl::Status AddLot(Sql& sql, const v1::Lot& lot);
// Without its counts.
absl::StatusOr<v1::Lot> FindLot(Sql& sql, const std::string& name);
absl::StatusOr<v1::GetLotResponse> GetLot(Sql& sql, const v1::GetLotRequest& request);
absl::StatusOr<v1::ListLotsResponse> ListLots(Sql& sql, const v1::ListLotsRequest& request);

// Empty if the chip is no die.
std::string LotOf(Sql& sql, const std::string& chip);
void UpdateLot(Sql& sql, const v1::Lot& lot);

// The wafer's key.
absl::StatusOr<int64_t> FindWafer(Sql& sql, const std::string& lot, const std::string& wafer);
absl::StatusOr<v1::ListWafersResponse> ListWafers(Sql& sql, const v1::ListWafersRequest& request);

absl::StatusOr<v1::GetDieResponse> GetDie(Sql& sql, const v1::GetDieRequest& request);
absl::StatusOr<v1::ListDiesResponse> ListDies(Sql& sql, const v1::ListDiesRequest& request);

}  // namespace nanoate::store
