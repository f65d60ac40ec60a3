#include "client/cli/mapped.h"

#include <google/protobuf/text_format.h>

#include "client/cli/crossbar_records.h"
#include "client/cli/pattern_files.h"
#include "client/cli/running.h"
#include "client/connection/calls.h"
#include "client/connection/pattern_calls.h"
#include "model/base/message_file.h"
#include "model/base/text.h"
#include "model/circuit/abc.h"
#include "model/circuit/blif.h"
#include "model/circuit/interface.h"
#include "model/crossbar/logic.h"
#include "model/crossbar/targets.h"
#include "model/fabric_kind.h"
#include "model/origin.h"
#include "model/port/test_port.h"
#include "pictures/mapping_picture.h"
#include "pictures/pla_picture.h"
#include "storage/map_codes/packed_map.h"

namespace nanoate::cli {
namespace {

// A signal of a crossbar's circuit, for a person who has to wire it.
std::string SignalName(const v1::Configuration& configuration, const v1::PlaSignal& signal) {
  if (signal.has_constant()) return signal.constant() ? "1" : "0";
  const std::string prefix = signal.inverted() ? "not " : "";
  if (signal.has_source())
    return prefix + configuration.interface().sources(static_cast<int>(signal.source()));
  const v1::Crossbar& crossbar = configuration.fabric().crossbar();
  return absl::StrCat(prefix, "array ", signal.output().block(), " col ",
                      crossbar.cols() - crossbar.output_cols() + signal.output().line());
}

// What the states of the cells leave out. An input column that is not listed is held high.
Record Wiring(const v1::Configuration& configuration) {
  std::vector<Record> inputs;
  for (const v1::PlaBlockConfiguration& block : configuration.pla().blocks()) {
    for (int col = 0; col < block.inputs_size(); ++col) {
      if (block.inputs(col).constant()) continue;
      inputs.push_back(Record()
                           .Add("array", block.block())
                           .Add("col", col)
                           .Add("driven_by", SignalName(configuration, block.inputs(col))));
    }
  }
  std::vector<Record> outputs;
  for (const std::string& name : configuration.interface().sinks()) {
    const v1::PlaSignal& sink = configuration.pla().sinks(static_cast<int>(outputs.size()));
    outputs.push_back(
        Record().Add("output", name).Add("read_from", SignalName(configuration, sink)));
  }
  Record record;
  record.Add("other_input_cols", "held high");
  // The thresholds allow for the leak of those that have no good cells to hold them.
  if (!configuration.sense_thresholds().empty())
    record.Add("unused_product_lines", "held at 0 by their cells, where possible");
  return record.Add("input_cols", inputs).Add("outputs", outputs);
}

absl::Status WriteSenseThresholds(const v1::Mapping& mapping,
                                  const v1::Configuration& configuration, const std::string& path) {
  if (mapping.pla().has_read_margin()) return WriteFile(path, SenseThresholdsCsv(configuration));
  return Refused(path, ": mapping ", mapping.id(), " has no sense thresholds; only a circuit ",
                 "that was mapped onto a crossbar with readings has them");
}

Record HoldsFields(const v1::Mapping& mapping) {
  Record record = Record().Add("holds", mapping.holds());
  if (!mapping.holds()) record.Add("why_not_holds", mapping.why_not_holds());
  return record;
}

// Writes --out for a tester that loads the chip through its test port.
absl::StatusOr<Record> WriteMappingForPort(const Client& client, const Arguments& arguments,
                                           uint64_t mapping, const Console& console) {
  ASSIGN_OR_RETURN(v1::ExportPatternsRequest request, PatternsRequestForOut(arguments));
  request.set_mapping_id(mapping);
  ASSIGN_OR_RETURN(const v1::ExportPatternsResponse file,
                   call::ExportPatterns(client, request, arguments.out, console));
  console.Warn(file.warnings());
  Record record;
  record.Add("out", arguments.out);
  // The key differs from a run's `tester_cycles`, since `verify` and `configure` print both.
  if (file.tester_cycles() > 0) record.Add("file_cycles", file.tester_cycles());
  return record;
}

}  // namespace

void WarnUnlessItHolds(v1::Mapping& mapping) {
  if (mapping.holds()) return;
  mapping.add_warnings(
      absl::StrCat("mapping ", mapping.id(), " does not hold: ", mapping.why_not_holds()));
}

Record MappingSummary(const v1::Mapping& mapping) {
  return Record()
      .Add("mapping", mapping.id())
      .Add("chip", mapping.spec().chip())
      .Add("circuit", mapping.circuit_name())
      .Add("blocks_used", mapping.blocks_used())
      .Add("origin", OriginName(mapping.origin()))
      .Add("verdict", !mapping.has_verification()         ? "untried"
                      : mapping.verification().verified() ? "verified"
                                                          : "failed")
      .Add("created", mapping.create_time())
      .Extend(HoldsFields(mapping));
}

Record MappingRecord(const v1::Mapping& mapping) {
  Record record;
  record.Add("chip", mapping.spec().chip()).Add("circuit", mapping.circuit_name());
  record.Add("mapping", mapping.id()).Add("blocks_used", mapping.blocks_used());
  record.Add("origin", OriginName(mapping.origin())).Extend(HoldsFields(mapping));
  if (mapping.has_pla()) {
    const v1::PlaMeasures& pla = mapping.pla();
    record.Add("functions", pla.functions()).Add("terms", pla.terms());
    record.Add("defective_blocks_used", pla.defective_blocks_used());
    record.Add("closed_crosspoints_used", pla.closed_crosspoints_used());
    if (pla.has_read_margin())
      record.Add("read_margin", pla.read_margin())
          .Add("read_margin_exact", pla.read_margin_exact());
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
  if (mapping.assumed() > 0 || mapping.has_network()) record.Add("assumed", mapping.assumed());
  if (mapping.has_matrix()) record.Extend(MatrixRecord(mapping.matrix()));
  if (mapping.has_network()) record.Extend(NetworkRecord(mapping.network()));
  if (mapping.has_verification()) {
    const v1::Verification& last = mapping.verification();
    Record verification = Record()
                              .Add("run", last.run_id())
                              .Add("time", last.time())
                              .Add("origin", OriginName(last.origin()));
    if (!last.tester().empty()) verification.Add("tester", last.tester()).Add("site", last.site());
    if (last.has_read_back()) verification.Extend(ReadBackRecord(last.read_back()));
    record.Add("verified", last.verified())
        .Add("verification", verification.Add("vectors", last.vectors())
                                 .Add("coverage", last.coverage())
                                 .Add("interconnect_checked", last.interconnect_checked()));
  }
  record.Extend(TesterRecord(mapping));
  if (mapping.has_network() && mapping.warnings().empty())
    return record.AddForJson("warnings", std::vector<std::string>());
  return record.AddAny("warnings", mapping.warnings());
}

absl::Status CheckMappingOutputs(const Arguments& arguments) {
  if (!arguments.out.empty()) {
    RETURN_IF_ERROR(CheckOutput(arguments.out, {".json", ".txtpb", ".textproto", ".pb", ".binpb",
                                                ".svg", ".csv", ".npy", ".svf", ".stil", ".bin"}));
  }
  if (!arguments.thresholds.empty()) RETURN_IF_ERROR(CheckOutput(arguments.thresholds, {".csv"}));
  if (!arguments.port.empty() && !PatternFormatOfPath(arguments.out).has_value())
    return Invalid("--port is for an --out file that ends in .svf, .stil or .bin");
  RETURN_IF_ERROR(PortOfArguments(arguments).status());
  if (arguments.readback.empty()) return absl::OkStatus();
  if (!arguments.sim && arguments.sim_faults.empty()) {
    return Invalid("--readback reads a simulated chip; add --sim or --sim-faults");
  }
  return CheckOutput(arguments.readback, {});
}

absl::Status CheckPortForOut(const Arguments& arguments, const v1::Fabric& fabric) {
  if (!PatternFormatOfPath(arguments.out).has_value()) return absl::OkStatus();
  ASSIGN_OR_RETURN(const v1::Port port, PortOfArguments(arguments));
  return At(arguments.port.empty() ? arguments.out : arguments.port,
            TestPort::Of(fabric, port).status());
}

absl::Status WriteConfiguration(const Client& client, const v1::Mapping& mapping,
                                const v1::Configuration& configuration, const std::string& path,
                                const std::vector<std::string>& keep) {
  const std::string ending = FileEnding(path);
  if (ending == ".csv" || ending == ".npy") {
    // Users write every cell of this file, which must not erase the mappings that they keep.
    std::vector<v1::Configuration> kept;
    for (const std::string& word : keep) {
      uint64_t id = 0;
      if (!ParseNumber(word, id)) return Invalid(Quote(word), " is no mapping's number");
      ASSIGN_OR_RETURN(kept.emplace_back(), call::GetConfiguration(client, id));
    }
    ASSIGN_OR_RETURN(const std::string targets, CellTargets(configuration, ending, kept));
    return WriteFile(path, targets);
  }
  if (ending == ".json") return WriteFile(path, ToJson(configuration));
  if (ending == ".pb" || ending == ".binpb")
    return WriteFile(path, configuration.SerializeAsString());
  if (ending != ".svg") {
    std::string text;
    google::protobuf::TextFormat::PrintToString(configuration, &text);
    return WriteFile(path, text);
  }
  if (mapping.spec().defect_map_version() == 0) {
    return WriteFile(path, DrawPla(configuration, DefectMap::Flawless(configuration.fabric())));
  }
  absl::StatusOr<std::string> bytes =
      call::ExportDefectMap(client, configuration.chip(), mapping.spec().defect_map_version());
  // That version may have been dropped for a Bloom filter.
  if (absl::IsNotFound(bytes.status())) bytes = call::ExportDefectMap(client, configuration.chip());
  RETURN_IF_ERROR(bytes.status());
  ASSIGN_OR_RETURN(const PackedMap packed, PackedMap::Parse(*std::move(bytes)));
  ASSIGN_OR_RETURN(const std::string picture, DrawMapping(configuration, packed));
  return WriteFile(path, picture);
}

absl::Status Deliver(const Client& client, const Arguments& arguments, const v1::Mapping& mapping,
                     const Circuit& circuit, const SimChip* chip, Record record, Console& console,
                     const v1::Configuration* at_hand) {
  console.Warn(mapping.warnings());
  if (mapping.assumed() > 0) {
    console.Note(absl::StrCat("warning: the mapping relies on ", Counted(mapping.assumed(), "cell"),
                              " in a state that was never read, only assumed"));
  }
  if (!arguments.defects_file.empty() && arguments.out.empty())
    console.Note("with --defects nothing is stored; add --out FILE to keep the mapping");
  const bool for_port = PatternFormatOfPath(arguments.out).has_value();
  const bool has_thresholds = mapping.pla().has_read_margin();
  v1::Configuration downloaded;
  if (at_hand == nullptr &&
      ((!arguments.out.empty() && !for_port) || chip != nullptr || has_thresholds)) {
    ASSIGN_OR_RETURN(downloaded, call::GetConfiguration(client, mapping.id()));
  }
  const v1::Configuration& configuration = at_hand != nullptr ? *at_hand : downloaded;
  if (for_port) {
    ASSIGN_OR_RETURN(const Record file,
                     WriteMappingForPort(client, arguments, mapping.id(), console));
    record.Extend(file);
  } else if (!arguments.out.empty()) {
    RETURN_IF_ERROR(
        WriteConfiguration(client, mapping, configuration, arguments.out, arguments.place.keep));
    record.Add("out", arguments.out);
    const bool only_cells =
        FileEnding(arguments.out) == ".csv" || FileEnding(arguments.out) == ".npy";
    if (only_cells && configuration.has_pla()) record.Extend(Wiring(configuration));
  }
  if (has_thresholds) record.Extend(SenseThresholdsField(configuration));
  if (!arguments.thresholds.empty()) {
    RETURN_IF_ERROR(WriteSenseThresholds(mapping, configuration, arguments.thresholds));
    record.Add("thresholds", arguments.thresholds);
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
