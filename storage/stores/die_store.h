// Adding dies to a lot.
#pragma once

#include <vector>
#include "absl/types/span.h"
#include "nanoate/v1/lot.pb.h"
#include "storage/engines/sql.h"

namespace nanoate::store {

// Returns those of the dies that the lot lacks, each once and with the name of its chip, or else
// why one of them cannot be added. It only reads, and the lot need not be stored yet.
absl::StatusOr<std::vector<v1::Die>> NewDies(Sql& sql, const v1::Lot& lot,
                                             absl::Span<const v1::Die> dies);

// Returns how many were new.
absl::StatusOr<uint64_t> AddDies(Sql& sql, const v1::Lot& lot, absl::Span<const v1::Die> dies);

// The chip of the lot's die that has this chip, or else this place; empty if there is none.
std::string ChipOfDie(Sql& sql, const std::string& lot, const v1::Die& die);

std::vector<std::string> ChipsOfLot(Sql& sql, const std::string& lot);

}  // namespace nanoate::store
