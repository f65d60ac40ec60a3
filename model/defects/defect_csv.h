// Defect maps as CSV; see docs/formats.md.
#pragma once

#include <functional>

#include "model/base/csv.h"
#include "model/base/status.h"
#include "model/defects/defect_map.h"

namespace nanoate {

absl::StatusOr<DefectMap> ReadDefectCsv(const ListFile& file, const v1::Fabric& fabric);

// The columns of a kind's defect lists, with the other headings that all kinds take.
CsvColumns DefectColumns(std::vector<std::string> names, size_t required);

// Both without a line end.
absl::string_view DefectCsvHeader(const v1::Fabric& fabric);
std::string DefectCsvRow(const v1::Fabric& fabric, uint64_t site, uint8_t state);

// Hands the file to `write` in pieces.
void WriteDefectCsv(const DefectMap& map, const std::function<void(absl::string_view)>& write);

}  // namespace nanoate
