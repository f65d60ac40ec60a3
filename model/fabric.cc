#include "model/fabric.h"

#include "absl/strings/str_format.h"
#include "model/base/limits.h"
#include "model/base/message_file.h"
#include "model/base/text.h"
#include "model/pla/layout.h"

namespace nanoate {
namespace {

absl::Status CheckRange(absl::string_view field, uint64_t value, uint64_t min, uint64_t max) {
  if (value >= min && value <= max) return absl::OkStatus();
  return Invalid(field, " is ", Grouped(value), ", but must be from ", min, " to ", Grouped(max));
}

absl::Status CheckShape(const v1::Fabric& fabric) {
  switch (fabric.kind_case()) {
    case v1::Fabric::kMesh:
      RETURN_IF_ERROR(CheckRange("mesh.rows", fabric.mesh().rows(), 1, limits::kMeshSide));
      RETURN_IF_ERROR(CheckRange("mesh.cols", fabric.mesh().cols(), 1, limits::kMeshSide));
      return CheckRange("mesh.wires", fabric.mesh().wires(), 2, limits::kMeshWires);
    case v1::Fabric::kPla:
      RETURN_IF_ERROR(CheckRange("pla.blocks", fabric.pla().blocks(), 1, limits::kPlaBlocks));
      RETURN_IF_ERROR(CheckRange("pla.inputs", fabric.pla().inputs(), 1, limits::kPlaLines));
      RETURN_IF_ERROR(CheckRange("pla.products", fabric.pla().products(), 1, limits::kPlaProducts));
      return CheckRange("pla.outputs", fabric.pla().outputs(), 1, limits::kPlaLines);
    case v1::Fabric::kPool: {
      const v1::Pool& pool = fabric.pool();
      RETURN_IF_ERROR(CheckRange("pool.components", pool.components(), 1, limits::kPoolComponents));
      RETURN_IF_ERROR(CheckRange("pool.circuit_size", pool.circuit_size(), 1,
                                 std::min<uint64_t>(pool.components(), limits::kPoolCircuitSize)));
      return CheckRange("pool.count_limit", pool.count_limit(), 0, limits::kPoolCountLimit);
    }
    default:
      return Invalid("a fabric needs one of \"mesh\", \"pla\" and \"pool\"");
  }
}

}  // namespace

absl::Status CheckFabric(const v1::Fabric& fabric) {
  RETURN_IF_ERROR(CheckName("fabric", fabric.name()));
  RETURN_IF_ERROR(CheckShape(fabric));
  if (SiteCount(fabric) <= limits::kSites) return absl::OkStatus();
  return Invalid("the fabric has ", Grouped(SiteCount(fabric)),
                 fabric.has_pla() ? " crosspoints and lines" : " blocks", "; the limit is ",
                 Grouped(limits::kSites));
}

absl::StatusOr<v1::Fabric> ParseFabric(absl::string_view bytes, absl::string_view file) {
  v1::Fabric fabric;
  RETURN_IF_ERROR(ParseMessageFile(bytes, file, fabric));
  RETURN_IF_ERROR(At(file, CheckFabric(fabric)));
  return fabric;
}

bool SameShape(const v1::Fabric& a, const v1::Fabric& b) { return Describe(a) == Describe(b); }

absl::string_view KindName(const v1::Fabric& fabric) {
  return fabric.has_mesh() ? "mesh" : fabric.has_pla() ? "pla" : "pool";
}

std::string Describe(const v1::Fabric& fabric) {
  if (fabric.has_mesh()) {
    const v1::Mesh& mesh = fabric.mesh();
    return absl::StrFormat("mesh of %d x %d blocks, k = %d", mesh.rows(), mesh.cols(),
                           mesh.wires());
  }
  if (fabric.has_pla()) {
    const v1::PlaArray& pla = fabric.pla();
    return absl::StrFormat("PLA array of %s (%d,%d,%d) block%s", Grouped(pla.blocks()),
                           pla.inputs(), pla.products(), pla.outputs(),
                           pla.blocks() == 1 ? "" : "s");
  }
  const v1::Pool& pool = fabric.pool();
  return absl::StrFormat("pool of %s, circuits of %d, count limit %d",
                         Counted(pool.components(), "component"), pool.circuit_size(),
                         pool.count_limit());
}

uint64_t SiteCount(const v1::Fabric& fabric) {
  if (fabric.has_pla()) return fabric.pla().blocks() * PlaLayout(fabric.pla()).sites();
  return PartCount(fabric);
}

uint64_t PartCount(const v1::Fabric& fabric) {
  if (fabric.has_pla()) return fabric.pla().blocks() * PlaLayout(fabric.pla()).crosspoints();
  if (fabric.has_mesh()) return fabric.mesh().rows() * fabric.mesh().cols();
  return fabric.pool().components();
}

absl::string_view PartNoun(const v1::Fabric& fabric) {
  return fabric.has_mesh() ? "block" : fabric.has_pla() ? "crosspoint" : "component";
}

}  // namespace nanoate
