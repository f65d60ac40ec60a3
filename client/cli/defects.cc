#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client/cli/commands.h"
#include "client/cli/running.h"
#include "client/connection/calls.h"
#include "model/base/text.h"
#include "model/defects/defect_csv.h"
#include "model/defects/defect_png.h"
#include "model/fabric.h"
#include "model/pla/layout.h"
#include "storage/packed_map.h"

namespace nanoate::cli {
namespace {

Record RecordOf(const v1::DefectMap& map) {
  const std::string& encoding = v1::DefectMapEncoding_Name(map.encoding());
  Record record;
  record.Add("chip", map.chip()).Add("version", map.version());
  record.Add("encoding", EnumWord(encoding, "DEFECT_MAP_ENCODING_"));
  record.Add("stored_bytes", map.stored_bytes());
  record.Add("parts", map.parts()).Add("usable", map.usable()).Add("faults", FaultCounts(map));
  if (map.encoding() == v1::DEFECT_MAP_ENCODING_BLOOM) record.Add("false_rate", map.false_rate());
  if (!map.partial_maps().empty()) {
    record.Add("partial_maps", std::vector(map.partial_maps().begin(), map.partial_maps().end()));
  }
  if (map.run_id() != 0) record.Add("run", map.run_id());
  return record.Add("created", map.create_time());
}

// "ROW,COL[,ROWS,COLS]" on a mesh; else "FIRST[,COUNT]" of the blocks or components.
absl::StatusOr<v1::ReadDefectMapRequest> WindowOf(const std::string& text,
                                                  const v1::Fabric& fabric) {
  const size_t dimensions = fabric.has_mesh() ? 2 : 1;
  std::vector<uint32_t> numbers;
  bool valid = true;
  for (const absl::string_view word : absl::StrSplit(text, ',')) {
    valid &= absl::SimpleAtoi(word, &numbers.emplace_back());
  }
  if (numbers.size() == dimensions) numbers.resize(2 * dimensions, 1);
  if (!valid || numbers.size() != 2 * dimensions) {
    return Invalid(Quote(text), " is not ",
                   fabric.has_mesh() ? "ROW,COL[,ROWS,COLS]" : "FIRST[,COUNT]");
  }
  v1::ReadDefectMapRequest request;
  if (fabric.has_mesh()) {
    if (uint64_t{numbers[1]} + numbers[3] > fabric.mesh().cols() || numbers[2] == 0) {
      return Invalid(Quote(text), " is no window of a ", Describe(fabric));
    }
    request.set_first_site(numbers[0] * fabric.mesh().cols() + numbers[1]);
    request.set_row_count(numbers[2]);
    request.set_site_count(numbers[3]);
  } else {
    const uint64_t sites = fabric.has_pla() ? PlaLayout(fabric.pla()).sites() : 1;
    request.set_first_site(numbers[0] * sites);
    request.set_site_count(numbers[1] * sites);
  }
  return request;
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
  RETURN_IF_ERROR(CheckOutput(arguments.out, {".csv", ".ndm", ".png"}));
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const v1::DefectMap stored,
                   call::GetDefectMap(client, arguments.chip, arguments.version));
  ASSIGN_OR_RETURN(std::string bytes, call::ExportDefectMap(client, stored.chip(), stored.version(),
                                                            arguments.partial));
  FileWriter file(arguments.out);
  if (FileEnding(arguments.out) != ".ndm") {
    ASSIGN_OR_RETURN(const PackedMap packed, PackedMap::Parse(std::exchange(bytes, "")));
    ASSIGN_OR_RETURN(const DefectMap map, packed.Unpack());
    if (FileEnding(arguments.out) == ".png") {
      ASSIGN_OR_RETURN(bytes, DrawDefects(map));
    } else {
      WriteDefectCsv(map, [&](absl::string_view piece) { file.Write(piece); });
    }
  }
  file.Write(bytes);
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

absl::Status DefectsCompress(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  v1::CompressDefectMapRequest request;
  request.set_chip(arguments.chip);
  request.set_version(arguments.version);
  request.set_false_rate(arguments.bloom);
  request.set_drop_exact(arguments.drop_exact);
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::CompressDefectMapResponse>(request));
  const uint64_t exact_bytes = response.exact().stored_bytes();
  const uint64_t bytes = response.defect_map().stored_bytes();
  if (bytes > exact_bytes) {
    console.Note(absl::StrCat("warning: the Bloom filter is larger than the exact map: ",
                              Grouped(bytes), " bytes against ", Grouped(exact_bytes)));
  }
  console.Print(RecordOf(response.defect_map())
                    .Add("exact_version", response.exact().version())
                    .Add("exact_bytes", exact_bytes)
                    .Add("exact_dropped", arguments.drop_exact));
  return absl::OkStatus();
}

absl::Status DefectsQuery(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const v1::Fabric fabric, call::FabricOf(client, arguments.chip));
  ASSIGN_OR_RETURN(v1::ReadDefectMapRequest request, WindowOf(arguments.window, fabric));
  request.set_chip(arguments.chip);
  request.set_version(arguments.version);
  request.set_partial_map(arguments.partial);
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::ReadDefectMapResponse>(request));
  std::vector<Record> defects;
  for (size_t i = 0; i < response.states().size(); ++i) {
    if (response.states()[i] == kGood) continue;
    const uint64_t site = request.first_site() + i / request.site_count() * fabric.mesh().cols() +
                          i % request.site_count();
    Record& record = defects.emplace_back();
    const std::vector<std::string> columns = absl::StrSplit(DefectCsvHeader(fabric), ',');
    const std::vector<std::string> cells =
        absl::StrSplit(DefectCsvRow(fabric, site, response.states()[i]), ',');
    for (size_t c = 0; c < cells.size(); ++c) {
      uint64_t number = 0;
      if (cells[c].empty()) continue;
      absl::SimpleAtoi(cells[c], &number) ? record.Add(columns[c], number)
                                          : record.Add(columns[c], cells[c]);
    }
  }
  console.Print(Record()
                    .Add("chip", arguments.chip)
                    .Add("version", response.version())
                    .Add("defects", defects));
  return absl::OkStatus();
}

}  // namespace nanoate::cli
