#include "model/mesh/fault_csv.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/strip.h"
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
    k *= 2;
    if (fault.kind <= FaultKind::kStuck1 && wires == 0) return absl::OkStatus();
    if (fault.kind == FaultKind::kBridgeOr || fault.kind == FaultKind::kCrosspointLeaky ||
        fault.skips)
      return Invalid("row + col is odd, so this is a switchblock, which cannot have ", name);
  }
  if (fault.skips && (wires != 1 || std::max(fault.h, fault.v) + 2 >= k))
    return Invalid(name, " needs either h or v, two below the last wire at most");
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

// A crosspoint that never joins costs only itself. A short costs both its wires.
std::vector<SwitchPart> PartsSpoiltBy(const Fault& fault, int k) {
  if (fault.kind == FaultKind::kCrosspointOpen)
    return fault.h < k && fault.v < k ? std::vector<SwitchPart>()
                                      : std::vector<SwitchPart>{{fault.h, fault.v}};
  if (fault.h >= 0 && fault.v >= 0) return {{fault.h, -1}, {-1, fault.v}};
  if (fault.kind != FaultKind::kBridgeAnd) return {{fault.h, fault.v}};
  return {{fault.h, fault.v}, {fault.h + (fault.h >= 0), fault.v + (fault.v >= 0)}};
}

absl::StatusOr<MeshFaultRow> ParseRow(const CsvRow& cells, const v1::Fabric& fabric) {
  const v1::Mesh& mesh = fabric.mesh();
  MeshFaultRow row;
  ASSIGN_OR_RETURN(row.row, cells.Index(kRow, mesh.rows()));
  ASSIGN_OR_RETURN(row.col, cells.Index(kCol, mesh.cols()));
  const bool nanoblock = (row.row + row.col) % 2 == 0;
  const std::string name = absl::AsciiStrToLower(cells.Text(kFault));
  const int k = static_cast<int>(mesh.wires());
  if (name == "partly_proven")
    return Invalid(
        "partly_proven does not say what is proven; list the parts that are not as unproven");
  if (name == kIntermittentName) return MeshFaultRow{row.row, row.col, BlockState::kIntermittent};
  for (const BlockState state :
       {BlockState::kGatesOnly, BlockState::kAndOnly, BlockState::kOrOnly, BlockState::kUnusable}) {
    if (name != FaultName(fabric, 0, CodeOf(state))) continue;
    row.state = state;
    if (nanoblock || row.state == BlockState::kUnusable) return row;
    return Invalid("row + col is odd, so this is a switchblock, which cannot be ", name);
  }
  absl::string_view plain = name;
  const bool skips = absl::StartsWith(plain, "bridge") && absl::ConsumeSuffix(&plain, "_skip");
  if (name == "unproven" && !nanoblock)
    plain = cells.Has(kH) && cells.Has(kV) ? "crosspoint_open" : "open";
  const auto* kind = std::ranges::find(kFaultKindNames, plain);
  if (kind == kFaultKindNames.end()) {
    return Invalid("fault ", Quote(cells.Text(kFault)), " is not one of ",
                   absl::StrJoin(kFaultKindNames, ", "),
                   ", unusable, and_only, or_only, gates_only, intermittent");
  }
  Fault fault{static_cast<FaultKind>(kind - kFaultKindNames.begin())};
  fault.skips = skips;
  const int wires = nanoblock ? k : 2 * k;
  ASSIGN_OR_RETURN(fault.h, cells.Has(kH) ? cells.Index(kH, wires) : -1);
  ASSIGN_OR_RETURN(fault.v, cells.Has(kV) ? cells.Index(kV, wires) : -1);
  RETURN_IF_ERROR(CheckPlace(fault, name, nanoblock, k));
  if (nanoblock || fault.of_whole_block())
    return MeshFaultRow{row.row, row.col, BlockState::kUnusable, fault};
  // A bridge between crossing wires is a crosspoint that is always on.
  if (fault.kind == FaultKind::kBridgeAnd && fault.h >= 0 && fault.v >= 0)
    fault.kind = FaultKind::kCrosspointOn;
  return MeshFaultRow{row.row, row.col, BlockState::kPartlyProven, fault, PartsSpoiltBy(fault, k)};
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
