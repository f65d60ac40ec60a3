// Making lots, adding dies to them, and closing them.
#pragma once

#include <functional>
#include "model/base/job.h"
#include "nanoate/v1/chip.pb.h"
#include "nanoate/v1/lot.pb.h"
#include "storage/database.h"

namespace nanoate {

absl::StatusOr<v1::CreateLotResponse> CreateLot(Database& database,
                                                const v1::CreateLotRequest& request);
absl::StatusOr<v1::AddDiesResponse> AddDies(Database& database, const v1::AddDiesRequest& request);
// Runs in the first transaction that adds dies, and returns the lot as it is stored.
using BeginWithLot = std::function<absl::StatusOr<v1::Lot>(Sql&)>;

// Returns how many dies were new. All are checked first, so that a bad list adds nothing; only a
// call that is cut short, or that meets another on the same dies, leaves some.
absl::StatusOr<uint64_t> StoreDies(Database& database, const v1::Lot& lot,
                                   const std::vector<v1::Die>& given, const BeginWithLot& begin);

absl::StatusOr<v1::CloseLotResponse> CloseLot(Sql& sql, const v1::CloseLotRequest& request);
absl::StatusOr<v1::ReopenLotResponse> ReopenLot(Sql& sql, const v1::ReopenLotRequest& request);

// Refuses a lot that has unfinished runs, or dies that wait for their grade.
absl::StatusOr<v1::Yield> CountsOfIdleLot(Sql& sql, const std::string& lot);

// Also notes the serial number in the chip's die.
absl::StatusOr<v1::Chip> AliasChip(Sql& sql, const v1::AliasChipRequest& request);

}  // namespace nanoate
