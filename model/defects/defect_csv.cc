#include "model/defects/defect_csv.h"

#include <utility>

#include "model/base/text.h"
#include "model/defects/provenance_comments.h"
#include "model/fabric.h"
#include "model/fabric_kind.h"

namespace nanoate {

absl::StatusOr<DefectList> ReadDefectList(const ListFile& file, const v1::Fabric& fabric) {
  ASSIGN_OR_RETURN(std::string text, DecodeText(file.bytes, file.name));
  ASSIGN_OR_RETURN(std::optional<ProvenanceComments> comments,
                   TakeProvenanceComments(text, file.name));
  ListFile rows = file;
  if (comments) {
    RETURN_IF_ERROR(CheckExportedShape(*comments, Describe(fabric), file.name));
    rows.bytes = text;
  } else {
    std::string().swap(text);  // A large list should not be held once more than is needed.
  }
  DefectList list{DefectMap::Flawless(fabric), std::nullopt};
  RETURN_IF_ERROR(KindOf(fabric).ReadCsv(rows, list.map));
  list.map.covers_later_faults =
      !KindOf(fabric).facts.later_faults.empty() && (!comments || comments->covers_later_faults);
  if (comments) list.provenance = std::move(comments->provenance);
  return list;
}

absl::StatusOr<DefectMap> ReadDefectCsv(const ListFile& file, const v1::Fabric& fabric) {
  ASSIGN_OR_RETURN(DefectList list, ReadDefectList(file, fabric));
  return std::move(list.map);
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

std::string DefectCsvRow(const v1::Fabric& fabric, uint64_t site, uint8_t code) {
  return KindOf(fabric).CsvRowOf(fabric, site, code);
}

void WriteDefectCsv(const DefectMap& map, const v1::MapProvenance* provenance,
                    const std::function<void(absl::string_view)>& write) {
  constexpr size_t kPieceBytes = 1 << 16;
  std::string piece = absl::StrCat(DefectCsvHeader(map.fabric), "\n");
  if (provenance != nullptr) {
    // A kind without later faults has none that a test could have missed.
    const bool covers = map.covers_later_faults || KindOf(map.fabric).facts.later_faults.empty();
    piece += WriteProvenanceComments({*provenance, covers, Describe(map.fabric)});
  }
  const std::vector<uint8_t>& codes = map.codes();
  for (size_t site = 0; site < codes.size(); ++site) {
    if (codes[site] == kGoodCode) continue;
    piece += KindOf(map.fabric).CsvRowsOf(map, site);
    if (piece.size() > kPieceBytes) write(std::exchange(piece, ""));
  }
  write(piece);
}

void WriteDefectCsv(const DefectMap& map, const std::function<void(absl::string_view)>& write) {
  WriteDefectCsv(map, nullptr, write);
}

}  // namespace nanoate
