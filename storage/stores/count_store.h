// Each wafer's dies counted by bin, so that a yield is had without reading any die.
#pragma once

#include <string>

#include "nanoate/v1/lot.pb.h"
#include "storage/engines/sql.h"

namespace nanoate::store {

// Moves a die from the counts of its old results to those of its new ones. Needs the lot's lock.
void Recount(Sql& sql, int64_t wafer, const v1::Die& before, const v1::Die& after);

// Fills in the number of wafers, the final counts, and those of each insertion.
void AddCounts(Sql& sql, v1::Lot& lot);

// An empty insertion stands for the final results.
v1::Yield YieldOfWafer(Sql& sql, const v1::Lot& lot, int64_t wafer, uint64_t dies,
                       const std::string& insertion);

}  // namespace nanoate::store
