// The measured resistances of crossbars.
#pragma once

#include "model/crossbar/cell_model.h"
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

// The model of a chip's cells, from `map` and from the newest readings up to that `version` of its
// defect map; 0 for all of them. Readings of void versions are left out, and simulated ones count
// only for a simulated map.
absl::StatusOr<CellModel> LoadCellModel(Sql& sql, const std::string& chip, uint32_t version,
                                        const DefectMap& map);

}  // namespace nanoate::store
