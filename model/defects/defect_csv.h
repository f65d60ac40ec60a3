// Defect maps as CSV; see docs/formats.md.
#pragma once

#include <functional>
#include <optional>

#include "model/base/csv.h"
#include "model/base/status.h"
#include "model/defects/defect_map.h"
#include "nanoate/v1/defect_map.pb.h"

namespace nanoate {

struct DefectList {
  DefectMap map;
  std::optional<v1::MapProvenance> provenance;  // If the file has our comment lines.
};

// A list names all the faults of its chip, so the sites that it leaves out are good.
absl::StatusOr<DefectList> ReadDefectList(const ListFile& file, const v1::Fabric& fabric);
// The map alone.
absl::StatusOr<DefectMap> ReadDefectCsv(const ListFile& file, const v1::Fabric& fabric);

// The columns of a kind's defect lists, with the other headings that all kinds take.
CsvColumns DefectColumns(std::vector<std::string> names, size_t required);

// Both without a line end.
absl::string_view DefectCsvHeader(const v1::Fabric& fabric);
std::string DefectCsvRow(const v1::Fabric& fabric, uint64_t site, uint8_t code);

// Hands the file to `write` in pieces. With a provenance, comment lines follow the header.
void WriteDefectCsv(const DefectMap& map, const v1::MapProvenance* provenance,
                    const std::function<void(absl::string_view)>& write);
void WriteDefectCsv(const DefectMap& map, const std::function<void(absl::string_view)>& write);

}  // namespace nanoate
