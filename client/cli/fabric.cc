#include "model/fabric.h"

#include "client/cli/commands.h"
#include "client/connection/calls.h"

namespace nanoate::cli {
namespace {

Record RecordOf(const v1::Fabric& fabric) {
  Record shape;
  if (fabric.has_mesh()) {
    const v1::Mesh& mesh = fabric.mesh();
    shape.Add("rows", mesh.rows()).Add("cols", mesh.cols()).Add("wires", mesh.wires());
  } else if (fabric.has_pla()) {
    const v1::PlaArray& pla = fabric.pla();
    shape.Add("blocks", pla.blocks()).Add("inputs", pla.inputs());
    shape.Add("products", pla.products()).Add("outputs", pla.outputs());
  } else {
    const v1::Pool& pool = fabric.pool();
    shape.Add("components", pool.components()).Add("circuit_size", pool.circuit_size());
    shape.Add("count_limit", pool.count_limit());
  }
  return Record().Add("name", fabric.name()).Add(KindName(fabric), shape);
}

}  // namespace

absl::Status FabricAdd(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const std::string bytes, ReadFile(arguments.file, limits::kFabricFileBytes));
  ASSIGN_OR_RETURN(const v1::Fabric fabric, ParseFabric(bytes, arguments.file));
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  RETURN_IF_ERROR(call::CreateFabric(client, fabric));
  console.Print(RecordOf(fabric),
                absl::StrCat("added ", fabric.name(), ": ", Describe(fabric), "\n"));
  return absl::OkStatus();
}

absl::Status FabricList(const Arguments& /*arguments*/, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const auto list, client.List<v1::ListFabricsResponse>(v1::ListFabricsRequest()));
  std::vector<Record> records;
  std::vector<std::vector<std::string>> table = {{"NAME", "FABRIC"}};
  for (const v1::Fabric& fabric : list.fabrics()) {
    records.push_back(RecordOf(fabric));
    table.push_back({fabric.name(), Describe(fabric)});
  }
  console.Print(Record().Add("fabrics", records), AlignedTable(table));
  return absl::OkStatus();
}

absl::Status FabricShow(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const v1::Fabric fabric, call::GetFabric(client, arguments.fabric));
  console.Print(RecordOf(fabric));
  return absl::OkStatus();
}

}  // namespace nanoate::cli
