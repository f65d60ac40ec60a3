#include "model/mesh/fault_csv.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "model/base/csv.h"
#include "model/base/text.h"
#include "model/defects/defect_csv.h"
#include "model/defects/defect_map.h"

namespace nanoate {
namespace {

enum Column { kRow, kCol, kFault, kH, kV };

absl::Status CheckPlace(const Fault& fault, const std::string& name, bool nanoblock, int k) {
  const int wires = (fault.h >= 0) + (fault.v >= 0);
  if (!nanoblock) {
    if (fault.kind <= FaultKind::kStuck1 && wires == 0) return absl::OkStatus();
    return Invalid(
        "row + col is odd, so this is a switchblock; it can only be stuck0 or stuck1 as a "
        "whole, without h or v");
  }
  if (fault.kind <= FaultKind::kOpenWire && wires != 1)
    return Invalid(name, " needs either h or v");
  if (fault.kind >= FaultKind::kCrosspointOpen && wires != 2)
    return Invalid(name, " needs h and v");
  if (wires == 0) return Invalid(name, " needs h, v or both");
  if (fault.kind > FaultKind::kOpenWire && wires == 1 && std::max(fault.h, fault.v) == k - 1) {
    return Invalid("wire ", k - 1, " is the last, so there is no next one to bridge it to");
  }
  return absl::OkStatus();
}

absl::StatusOr<MeshFaultRow> ParseRow(const CsvRow& cells, const v1::Fabric& fabric) {
  const v1::Mesh& mesh = fabric.mesh();
  MeshFaultRow row;
  ASSIGN_OR_RETURN(row.row, cells.Index(kRow, mesh.rows()));
  ASSIGN_OR_RETURN(row.col, cells.Index(kCol, mesh.cols()));
  const bool nanoblock = (row.row + row.col) % 2 == 0;
  const std::string name = absl::AsciiStrToLower(cells.Text(kFault));
  if (name == kIntermittentName) return MeshFaultRow{row.row, row.col, kIntermittent};
  for (row.state = kGatesOnly; row.state <= kUnusableBlock; ++row.state) {
    if (name != FaultName(fabric, 0, row.state)) continue;
    if (nanoblock || row.state == kUnusableBlock) return row;
    return Invalid("row + col is odd, so this is a switchblock, which cannot be ", name);
  }
  const auto* kind = std::ranges::find(kFaultKindNames, name);
  if (kind == kFaultKindNames.end()) {
    return Invalid("fault ", Quote(cells.Text(kFault)), " is not one of ",
                   absl::StrJoin(kFaultKindNames, ", "),
                   ", unusable, and_only, or_only, gates_only, intermittent");
  }
  Fault fault{static_cast<FaultKind>(kind - kFaultKindNames.begin())};
  ASSIGN_OR_RETURN(fault.h, cells.Has(kH) ? cells.Index(kH, mesh.wires()) : -1);
  ASSIGN_OR_RETURN(fault.v, cells.Has(kV) ? cells.Index(kV, mesh.wires()) : -1);
  RETURN_IF_ERROR(CheckPlace(fault, name, nanoblock, mesh.wires()));
  return MeshFaultRow{row.row, row.col, kUnusableBlock, fault};
}

}  // namespace

absl::Status ReadMeshFaults(const ListFile& file, const v1::Mesh& mesh,
                            const std::function<void(const MeshFaultRow&)>& visit) {
  v1::Fabric fabric;
  *fabric.mutable_mesh() = mesh;
  return ReadCsv(file, DefectColumns({"row", "col", "fault", "h", "v"}, 3),
                 [&](const CsvRow& cells) {
                   ASSIGN_OR_RETURN(const MeshFaultRow row, ParseRow(cells, fabric));
                   visit(row);
                   return absl::OkStatus();
                 });
}

}  // namespace nanoate
