// The measured resistances of crossbars.
#pragma once

#include "model/crossbar/readings.h"
#include "storage/engines/sql.h"

namespace nanoate::store {

// `map` is the version that came of them.
void AddReadings(Sql& sql, const v1::DefectMap& map, const Readings& readings);
void DeleteReadings(Sql& sql, const std::string& chip, uint32_t version);

// Whether a version came of the same resistances, with each cell meant to be the opposite.
bool HasOppositeReadings(Sql& sql, const std::string& chip, uint32_t version,
                         const Readings& readings);

// Each cell's newest reading, of those in `state` if that is set. Simulated and measured readings
// are never mixed: the sort that came last counts.
absl::StatusOr<Readings> NewestReadings(Sql& sql, const std::string& chip, v1::CellState state);

}  // namespace nanoate::store
