#include "absl/strings/ascii.h"
#include "absl/strings/strip.h"
#include "client/cli/commands.h"
#include "client/cli/inputs.h"
#include "client/connection/calls.h"
#include "model/base/text.h"
#include "model/defects/defect_csv.h"
#include "storage/packed_map.h"

namespace nanoate::cli {
namespace {

Record RecordOf(const v1::DefectMap& map) {
  Record faults;
  for (const auto& [name, count] : std::map(map.faults().begin(), map.faults().end())) {
    faults.Add(name, count);
  }
  const std::string& encoding = v1::DefectMapEncoding_Name(map.encoding());
  Record record;
  record.Add("chip", map.chip()).Add("version", map.version());
  record.Add("encoding",
             absl::AsciiStrToLower(absl::StripPrefix(encoding, "DEFECT_MAP_ENCODING_")));
  record.Add("stored_bytes", map.stored_bytes());
  record.Add("parts", map.parts()).Add("usable", map.usable()).Add("faults", faults);
  if (map.run_id() != 0) record.Add("run", map.run_id());
  return record.Add("created", map.create_time());
}

}  // namespace

absl::Status DefectsShow(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const v1::DefectMap map,
                   call::GetDefectMap(client, arguments.chip, arguments.version));
  console.Print(RecordOf(map));
  return absl::OkStatus();
}

absl::Status DefectsList(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  v1::ListDefectMapsRequest request;
  request.set_chip(arguments.chip);
  ASSIGN_OR_RETURN(const auto list, client.List<v1::ListDefectMapsResponse>(request));
  std::vector<Record> records;
  for (const v1::DefectMap& map : list.defect_maps()) records.push_back(RecordOf(map));
  console.Print(Record().Add("versions", records));
  return absl::OkStatus();
}

absl::Status DefectsExport(const Arguments& arguments, Console& console) {
  RETURN_IF_ERROR(CheckOutput(arguments.out, {".csv", ".ndm"}));
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const v1::DefectMap stored,
                   call::GetDefectMap(client, arguments.chip, arguments.version));
  FileWriter file(arguments.out);
  if (FileEnding(arguments.out) == ".ndm") {
    ASSIGN_OR_RETURN(const std::string bytes,
                     call::ExportDefectMap(client, stored.chip(), stored.version()));
    file.Write(bytes);
  } else {
    ASSIGN_OR_RETURN(const DefectMap map, DownloadDefects(client, stored.chip(), stored.version()));
    WriteDefectCsv(map, [&](absl::string_view piece) { file.Write(piece); });
  }
  RETURN_IF_ERROR(file.Commit());
  console.Print(RecordOf(stored).Add("out", arguments.out));
  return absl::OkStatus();
}

absl::Status DefectsImport(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(std::string bytes, ReadFile(arguments.file));
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const v1::Fabric fabric,
                   call::FabricOf(client, arguments.chip, arguments.fabric));
  // Packed here, since the CSV of a large chip exceeds what one request may hold.
  ASSIGN_OR_RETURN(const PackedMap packed,
                   ParseDefectFile(std::move(bytes), arguments.file, fabric));
  ASSIGN_OR_RETURN(const v1::DefectMap map,
                   call::ImportDefectMap(client, arguments.chip, fabric.name(),
                                         FileLabel(arguments.file), packed.bytes()));
  console.Print(RecordOf(map));
  return absl::OkStatus();
}

}  // namespace nanoate::cli
