#include <set>
#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client/cli/commands.h"
#include "client/cli/die_grade.h"
#include "client/cli/open_chip.h"
#include "client/cli/running.h"
#include "client/connection/calls.h"
#include "client/pictures/defect_picture.h"
#include "model/base/text.h"
#include "model/defects/defect_csv.h"
#include "model/fabric.h"
#include "model/mesh/switch_proof.h"
#include "storage/map_codes/packed_map.h"

namespace nanoate::cli {
namespace {

// A row of the defect list, with its numbers as numbers.
Record DefectRecord(const v1::Fabric& fabric, uint64_t site, uint8_t state) {
  const std::vector<std::string> columns = absl::StrSplit(DefectCsvHeader(fabric), ',');
  const std::vector<std::string> cells = absl::StrSplit(DefectCsvRow(fabric, site, state), ',');
  Record record;
  for (size_t c = 0; c < cells.size(); ++c) {
    uint64_t number = 0;
    if (cells[c].empty()) continue;
    absl::SimpleAtoi(cells[c], &number) ? record.Add(columns[c], number)
                                        : record.Add(columns[c], cells[c]);
  }
  return record;
}

// An insertion's map, or the merged one, with the number of the version that it is taken from.
absl::StatusOr<v1::DefectMap> DescribeVersion(const Client& client, const std::string& chip,
                                              uint32_t version, const std::string& insertion) {
  ASSIGN_OR_RETURN(v1::DefectMap merged, call::GetDefectMap(client, chip, version));
  if (insertion.empty()) return merged;
  ASSIGN_OR_RETURN(v1::DefectMap own,
                   call::GetDefectMap(client, chip, merged.version(), insertion));
  own.set_version(merged.version());
  return own;
}

}  // namespace

absl::Status DefectsShow(const Arguments& given, Console& console) {
  Arguments arguments = given;
  ASSIGN_OR_RETURN(const Client client, OpenChip(arguments, console));
  ASSIGN_OR_RETURN(const v1::DefectMap map,
                   DescribeVersion(client, arguments.chip, arguments.version, arguments.insertion));
  console.Warn(map.warnings());
  console.Print(DefectMapRecord(map).AddAny("warnings", map.warnings()));
  return absl::OkStatus();
}

absl::Status DefectsList(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  v1::ListDefectMapsRequest request;
  request.set_chip(arguments.chip);
  ASSIGN_OR_RETURN(const auto list, client.List<v1::ListDefectMapsResponse>(request));
  std::vector<Record> records;
  for (const v1::DefectMap& map : list.defect_maps()) records.push_back(DefectMapRecord(map));
  console.Print(Record().Add("versions", records));
  return absl::OkStatus();
}

absl::Status DefectsExport(const Arguments& arguments, Console& console) {
  RETURN_IF_ERROR(CheckOutput(arguments.out, {".csv", ".ndm", ".png"}));
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const v1::DefectMap stored,
                   DescribeVersion(client, arguments.chip, arguments.version, arguments.insertion));
  v1::ExportDefectMapRequest request;
  request.set_chip(stored.chip());
  request.set_version(stored.version());
  request.set_partial_map(arguments.partial);
  request.set_insertion(arguments.insertion);
  request.set_with_provenance(true);
  ASSIGN_OR_RETURN(std::string bytes, client.Download<v1::ExportDefectMapResponse>(request));
  FileWriter file(arguments.out);
  if (FileEnding(arguments.out) != ".ndm") {
    ASSIGN_OR_RETURN(const PackedMap packed, PackedMap::Parse(std::exchange(bytes, "")));
    ASSIGN_OR_RETURN(const DefectMap map, packed.Unpack());
    if (FileEnding(arguments.out) == ".png") {
      std::string title = absl::StrCat("Defect map ", stored.version(), " of chip ", stored.chip());
      if (!arguments.insertion.empty()) title += ", insertion " + arguments.insertion;
      ASSIGN_OR_RETURN(bytes, DrawDefectMap(map, title));
    } else {
      const std::optional<v1::MapProvenance>& provenance = packed.provenance();
      WriteDefectCsv(map, provenance ? &*provenance : nullptr,
                     [&](absl::string_view piece) { file.Write(piece); });
    }
  }
  file.Write(bytes);
  RETURN_IF_ERROR(file.Commit());
  console.Warn(stored.warnings());
  console.Print(
      DefectMapRecord(stored).AddAny("warnings", stored.warnings()).Add("out", arguments.out));
  return absl::OkStatus();
}

absl::Status DefectsImport(const Arguments& given, Console& console) {
  Arguments arguments = given;
  ASSIGN_OR_RETURN(const std::string bytes, ReadFile(arguments.file));
  ASSIGN_OR_RETURN(const Client client, OpenChip(arguments, console));
  ASSIGN_OR_RETURN(const v1::Fabric fabric,
                   call::FabricOf(client, arguments.chip, arguments.fabric));
  ASSIGN_OR_RETURN(const std::string owner,
                   NameInDefectList(arguments, fabric, bytes, arguments.file));
  // Packed here, since the CSV of a large chip exceeds what one request may hold.
  std::vector<std::string> warnings;
  ASSIGN_OR_RETURN(const PackedMap packed,
                   ParseDefectFile({bytes, arguments.file, owner, &warnings}, fabric));
  console.Warn(warnings);
  v1::ImportDefectMapRequest request;
  request.set_chip(arguments.chip);
  request.set_fabric(fabric.name());
  request.set_file_name(FileLabel(arguments.file));
  request.set_insertion(arguments.insertion);
  const std::optional<v1::MapProvenance>& provenance = packed.provenance();
  request.set_data(provenance ? packed.WithProvenance(*provenance) : packed.bytes());
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::ImportDefectMapResponse>(request));
  const v1::DefectMap& map = response.defect_map();
  std::vector<std::string> of_server(map.warnings().begin(), map.warnings().end());
  for (const std::string& warning : response.warnings()) {
    if (std::ranges::count(of_server, warning) == 0) of_server.push_back(warning);
  }
  console.Warn(of_server);
  LetGraderFinish(client, arguments, console);
  console.Print(DefectMapRecord(map).AddAny("warnings", of_server));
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
  LetGraderFinish(client, arguments, console);
  const uint64_t exact_bytes = response.exact().stored_bytes();
  const uint64_t bytes = response.defect_map().stored_bytes();
  if (bytes > exact_bytes) {
    console.Note(absl::StrCat("warning: the Bloom filter is larger than the exact map: ",
                              Grouped(bytes), " bytes against ", Grouped(exact_bytes)));
  }
  console.Print(DefectMapRecord(response.defect_map())
                    .Add("exact_version", response.exact().version())
                    .Add("exact_bytes", exact_bytes)
                    .Add("exact_dropped", arguments.drop_exact));
  return absl::OkStatus();
}

absl::Status DefectsDiff(const Arguments& arguments, Console& console) {
  constexpr size_t kChangesListed = 1000;
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const v1::DefectMap to,
                   DescribeVersion(client, arguments.chip, arguments.version, arguments.insertion));
  std::string from_chip = to.chip();
  if (!arguments.other_chip.empty()) {
    // It may be another name of the same chip.
    ASSIGN_OR_RETURN(const v1::Chip other, call::GetChip(client, arguments.other_chip));
    from_chip = other.name();
  }
  const std::string& from_insertion =
      arguments.other_insertion.empty() ? arguments.insertion : arguments.other_insertion;
  uint32_t from_version = arguments.other_version;
  if (from_version == 0 && from_chip == to.chip()) {
    // Two insertions are compared within one version, and anything else with the version before.
    from_version = from_insertion == arguments.insertion ? to.version() - 1 : to.version();
    if (from_version == 0) {
      return Refused("chip ", Quote(to.chip()),
                     " has no version before 1; give --from or --from-chip");
    }
  }
  ASSIGN_OR_RETURN(const v1::DefectMap from,
                   DescribeVersion(client, from_chip, from_version, from_insertion));
  ASSIGN_OR_RETURN(const DefectMap before,
                   DownloadDefects(client, from.chip(), from.version(), from_insertion));
  ASSIGN_OR_RETURN(const DefectMap after,
                   DownloadDefects(client, to.chip(), to.version(), arguments.insertion));
  if (!SameShape(before.fabric, after.fabric))
    return Invalid("the two chips have fabrics of different shapes");

  // A switchblock that is proven in part may differ in those parts alone.
  std::vector<uint64_t> details;
  std::ranges::set_symmetric_difference(before.unproven, after.unproven,
                                        std::back_inserter(details));
  std::set<uint64_t> differing_within;
  for (const uint64_t entry : details) differing_within.insert(SiteOfEntry(entry));
  uint64_t added = 0;
  uint64_t removed = 0;
  uint64_t changed = 0;
  std::vector<Record> changes;
  for (uint64_t site = 0; site < after.codes().size(); ++site) {
    const uint8_t was = before.codes()[site];
    const uint8_t is = after.codes()[site];
    if (was == is && (is == kGoodCode || !differing_within.contains(site))) continue;
    ++(was == kGoodCode ? added : is == kGoodCode ? removed : changed);
    if (changes.size() == kChangesListed) continue;
    const auto name = [&](uint8_t state) {
      return state == kGoodCode ? "good" : FaultName(after.fabric, site, state);
    };
    changes.push_back(DefectRecord(after.fabric, site, is == kGoodCode ? was : is)
                          .Add("from", name(was))
                          .Add("to", name(is)));
  }
  if (added + removed + changed > changes.size())
    console.Note(absl::StrCat("only the first ", Grouped(kChangesListed), " changes are listed"));
  Record record;
  record.Add("chip", to.chip()).Add("version", to.version());
  if (!arguments.insertion.empty()) record.Add("insertion", arguments.insertion);
  record.Add("from_chip", from.chip()).Add("from_version", from.version());
  if (!from_insertion.empty()) record.Add("from_insertion", from_insertion);
  console.Print(record.Add("added", added)
                    .Add("removed", removed)
                    .Add("changed", changed)
                    .Add("changes", changes));
  return absl::OkStatus();
}

absl::Status DefectsQuery(const Arguments& given, Console& console) {
  Arguments arguments = given;
  ASSIGN_OR_RETURN(const Client client, OpenChip(arguments, console));
  ASSIGN_OR_RETURN(const v1::Fabric fabric, call::FabricOf(client, arguments.chip));
  ASSIGN_OR_RETURN(const std::vector<SiteWindow> windows,
                   KindOf(fabric).ParseWindow(fabric, arguments.window));
  v1::ReadDefectMapRequest request;
  request.set_chip(arguments.chip);
  request.set_version(arguments.version);
  request.set_partial_map(arguments.partial);
  request.set_insertion(arguments.insertion);
  std::vector<Record> defects;
  for (const SiteWindow& window : windows) {
    request.set_first_site(window.first);
    request.set_site_count(window.length);
    request.set_row_count(window.count);
    ASSIGN_OR_RETURN(const auto response, client.Call<v1::ReadDefectMapResponse>(request));
    if (request.version() == 0) request.set_version(response.version());
    for (size_t i = 0; i < response.states().size(); ++i) {
      if (response.states()[i] == kGoodCode) continue;
      const uint64_t site = window.first + i / window.length * window.stride + i % window.length;
      defects.push_back(DefectRecord(fabric, site, response.states()[i]));
    }
  }
  console.Print(Record()
                    .Add("chip", arguments.chip)
                    .Add("version", request.version())
                    .Add("defects", defects));
  return absl::OkStatus();
}

}  // namespace nanoate::cli
