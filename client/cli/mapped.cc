#include "client/cli/mapped.h"

#include <google/protobuf/text_format.h>

#include "client/connection/calls.h"
#include "client/pictures/mesh_picture.h"
#include "client/pictures/pla_picture.h"
#include "model/base/message_file.h"
#include "model/circuit/abc.h"
#include "model/circuit/blif.h"
#include "model/circuit/interface.h"
#include "storage/packed_map.h"

namespace nanoate::cli {

Record MappingRecord(const v1::Mapping& mapping) {
  Record record;
  record.Add("chip", mapping.spec().chip()).Add("circuit", mapping.circuit_name());
  record.Add("mapping", mapping.id()).Add("blocks_used", mapping.blocks_used());
  if (mapping.has_pla()) {
    const v1::PlaMeasures& pla = mapping.pla();
    record.Add("functions", pla.functions()).Add("terms", pla.terms());
    record.Add("defective_blocks_used", pla.defective_blocks_used());
    record.Add("closed_crosspoints_used", pla.closed_crosspoints_used());
  }
  if (mapping.has_mesh()) {
    const v1::MeshMeasures& mesh = mapping.mesh();
    record.Add("method", mapping.spec().method())
        .Add("gates", mesh.gates())
        .Add("depth", mesh.depth());
    record.Add("gates_on_damaged_blocks", mesh.gates_on_damaged_blocks());
    record.Add("nanoblocks_used", mesh.nanoblocks_used()).Add("area", mesh.area());
    record.Add("output_row", mesh.output_row()).Add("utilisation", mesh.utilisation());
    record.Add("logic_density", mesh.logic_density());
    record.Add("effective_logic_density", mesh.effective_logic_density());
  }
  return record;
}

absl::Status CheckMappingOutputs(const Arguments& arguments) {
  if (!arguments.out.empty()) {
    RETURN_IF_ERROR(
        CheckOutput(arguments.out, {".json", ".txtpb", ".textproto", ".pb", ".binpb", ".svg"}));
  }
  if (arguments.readback.empty()) return absl::OkStatus();
  if (!arguments.sim && arguments.sim_faults.empty()) {
    return Invalid("--readback reads a simulated chip; add --sim or --sim-faults");
  }
  return CheckOutput(arguments.readback, {});
}

absl::Status WriteConfiguration(const Client& client, const v1::Mapping& mapping,
                                const v1::Configuration& configuration, const std::string& path) {
  const std::string ending = FileEnding(path);
  if (ending == ".json") return WriteFile(path, ToJson(configuration));
  if (ending == ".pb" || ending == ".binpb")
    return WriteFile(path, configuration.SerializeAsString());
  if (ending != ".svg") {
    std::string text;
    google::protobuf::TextFormat::PrintToString(configuration, &text);
    return WriteFile(path, text);
  }
  if (mapping.spec().defect_map_version() == 0) {
    return WriteFile(path, DrawPla(configuration, DefectMap(configuration.fabric())));
  }
  absl::StatusOr<std::string> bytes =
      call::ExportDefectMap(client, configuration.chip(), mapping.spec().defect_map_version());
  // That version may have been dropped for a Bloom filter.
  if (absl::IsNotFound(bytes.status())) bytes = call::ExportDefectMap(client, configuration.chip());
  RETURN_IF_ERROR(bytes.status());
  ASSIGN_OR_RETURN(const PackedMap packed, PackedMap::Parse(*std::move(bytes)));
  if (configuration.has_mesh()) {
    ASSIGN_OR_RETURN(const MeshWindow window, ReadWindow(packed, AreaOf(configuration)));
    ASSIGN_OR_RETURN(const std::string picture, DrawMesh(configuration, window));
    return WriteFile(path, picture);
  }
  ASSIGN_OR_RETURN(const DefectMap defects, packed.Unpack());
  return WriteFile(path, DrawPla(configuration, defects));
}

absl::Status Deliver(const Client& client, const Arguments& arguments, const v1::Mapping& mapping,
                     const Circuit& circuit, const SimChip* chip, Record record, Console& console) {
  v1::Configuration configuration;
  if (!arguments.out.empty() || chip != nullptr) {
    ASSIGN_OR_RETURN(configuration, call::GetConfiguration(client, mapping.id()));
  }
  if (!arguments.out.empty()) {
    RETURN_IF_ERROR(WriteConfiguration(client, mapping, configuration, arguments.out));
    record.Add("out", arguments.out);
  }
  bool equivalent = true;
  if (chip != nullptr) {
    console.Report("reading back", 0, 0);
    ASSIGN_OR_RETURN(const Circuit computed, chip->Readback(configuration));
    if (!arguments.readback.empty()) {
      RETURN_IF_ERROR(
          WriteFile(arguments.readback, WriteBlif(Assemble(configuration.interface(), computed))));
      record.Add("readback", arguments.readback);
    }
    ASSIGN_OR_RETURN(equivalent, Equivalent(LogicOf(circuit), computed, console));
    record.Add("equivalent", equivalent);
  }
  console.Print(record);
  if (equivalent) return absl::OkStatus();
  return absl::AbortedError(
      "the simulated chip does not compute the circuit; is it the chip that was tested?");
}

}  // namespace nanoate::cli
