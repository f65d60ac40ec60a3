#include "tests/support/basics.h"

#include "absl/strings/str_format.h"
#include "model/base/message_file.h"

namespace nanoate {

void ParseProto(absl::string_view text, google::protobuf::Message& message) {
  if (!text.empty()) Must(ParseMessageFile(text, "test", message));
}

v1::Fabric PlaFabric(int blocks, int inputs, int products, int outputs) {
  return Proto<v1::Fabric>(
      absl::StrFormat("name: 'pla-%1$d-%2$d-%3$d-%4$d' pla {blocks: %1$d inputs: %2$d products: "
                      "%3$d outputs: %4$d}",
                      blocks, inputs, products, outputs));
}

v1::Fabric MeshFabric(int rows, int cols, int wires) {
  return Proto<v1::Fabric>(absl::StrFormat(
      "name: 'mesh-%1$d-%2$d-%3$d' mesh {rows: %1$d cols: %2$d wires: %3$d}", rows, cols, wires));
}

v1::Fabric PoolFabric(int components, int circuit_size, int count_limit) {
  return Proto<v1::Fabric>(absl::StrFormat(
      "name: 'pool-%1$d-%2$d-%3$d' pool {components: %1$d circuit_size: %2$d count_limit: %3$d}",
      components, circuit_size, count_limit));
}

v1::Fabric CrossbarFabric(int rows, int cols, int output_cols, int arrays) {
  return Proto<v1::Fabric>(
      absl::StrFormat("name: 'crossbar-%1$d-%2$d-%3$d-%4$d' crossbar {rows: %1$d cols: %2$d "
                      "output_cols: %3$d arrays: %4$d on_ohms: 3e4 off_ohms: 6e4}",
                      rows, cols, output_cols, arrays));
}

std::string SourcePath(absl::string_view relative) {
  return absl::StrCat(NANOATE_SOURCE "/", relative);
}

std::string ProgramPath(absl::string_view name) { return absl::StrCat(NANOATE_BIN "/", name); }

bool HasShared() {
  const char* folder = std::getenv("NANOATE_SHARED");
  return folder != nullptr && *folder != 0;
}

std::string SharedPath(absl::string_view relative) {
  return absl::StrCat(HasShared() ? std::getenv("NANOATE_SHARED") : "", "/", relative);
}

}  // namespace nanoate
