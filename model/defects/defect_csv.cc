#include "model/defects/defect_csv.h"

#include "model/fabric_kind.h"

namespace nanoate {

absl::StatusOr<DefectMap> ReadDefectCsv(const ListFile& file, const v1::Fabric& fabric) {
  DefectMap map(fabric);
  map.covers_later_faults = !KindOf(fabric).facts.later_faults.empty();
  RETURN_IF_ERROR(KindOf(fabric).ReadCsv(file, map));
  return map;
}

CsvColumns DefectColumns(std::vector<std::string> names, size_t required) {
  return {
      std::move(names),
      required,
      {{"col", {"column"}}},
      {"chip", "chipid", "chipname", "die", "dieid", "diex", "diey", "xcoord", "ycoord", "partid",
       "serial", "serialno", "serialnumber", "sn", "wafer", "waferid", "lot", "lotid"}};
}

absl::string_view DefectCsvHeader(const v1::Fabric& fabric) {
  return KindOf(fabric).facts.csv_header;
}

std::string DefectCsvRow(const v1::Fabric& fabric, uint64_t site, uint8_t state) {
  return KindOf(fabric).CsvRowOf(fabric, site, state);
}

void WriteDefectCsv(const DefectMap& map, const std::function<void(absl::string_view)>& write) {
  constexpr size_t kPieceBytes = 1 << 16;
  std::string piece = absl::StrCat(DefectCsvHeader(map.fabric), "\n");
  for (size_t site = 0; site < map.states.size(); ++site) {
    if (map.states[site] == kGood) continue;
    piece += KindOf(map.fabric).CsvRowsOf(map, site);
    if (piece.size() > kPieceBytes) write(std::exchange(piece, ""));
  }
  write(piece);
}

}  // namespace nanoate
