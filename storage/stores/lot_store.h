// Lots, their wafers and their dies.
#pragma once

#include <optional>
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
// Nothing if the chip is no die. Both leave the counts out.
std::optional<v1::Lot> LotOfDie(Sql& sql, const std::string& chip);
std::optional<v1::Lot> LockLotOfDie(Sql& sql, const std::string& chip);

absl::Status CheckIsOpen(const v1::Lot& lot);

// For work that has read a lot earlier: locks it, and returns it as it now is. Refuses one that has
// been closed or deleted since, even if another lot has taken its name.
absl::StatusOr<v1::Lot> LockOpenLot(Sql& sql, const v1::Lot& as_read);

// An empty name stands for the final results, which every lot has.
absl::Status CheckHasInsertion(const v1::Lot& lot, const std::string& insertion);

// `lot` must be without its counts.
void UpdateLot(Sql& sql, const v1::Lot& lot);

// The wafer's key.
absl::StatusOr<int64_t> FindWafer(Sql& sql, const std::string& lot, const std::string& wafer);
absl::StatusOr<v1::ListWafersResponse> ListWafers(Sql& sql, const v1::ListWafersRequest& request);

absl::StatusOr<v1::GetDieResponse> GetDie(Sql& sql, const v1::GetDieRequest& request);
absl::StatusOr<v1::ListDiesResponse> ListDies(Sql& sql, const v1::ListDiesRequest& request);

}  // namespace nanoate::store
