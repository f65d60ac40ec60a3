#include <set>
#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client/cli/commands.h"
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

}  // namespace

absl::Status DefectsShow(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const v1::DefectMap map,
                   call::GetDefectMap(client, arguments.chip, arguments.version));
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
                   call::GetDefectMap(client, arguments.chip, arguments.version));
  ASSIGN_OR_RETURN(std::string bytes, call::ExportDefectMap(client, stored.chip(), stored.version(),
                                                            arguments.partial));
  FileWriter file(arguments.out);
  if (FileEnding(arguments.out) != ".ndm") {
    ASSIGN_OR_RETURN(const PackedMap packed, PackedMap::Parse(std::exchange(bytes, "")));
    ASSIGN_OR_RETURN(const DefectMap map, packed.Unpack());
    if (FileEnding(arguments.out) == ".png") {
      ASSIGN_OR_RETURN(bytes, DrawDefectMap(map, absl::StrCat("Defect map ", stored.version(),
                                                              " of chip ", stored.chip())));
    } else {
      WriteDefectCsv(map, [&](absl::string_view piece) { file.Write(piece); });
    }
  }
  file.Write(bytes);
  RETURN_IF_ERROR(file.Commit());
  console.Print(DefectMapRecord(stored).Add("out", arguments.out));
  return absl::OkStatus();
}

absl::Status DefectsImport(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const std::string bytes, ReadFile(arguments.file));
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const v1::Fabric fabric,
                   call::FabricOf(client, arguments.chip, arguments.fabric));
  // Packed here, since the CSV of a large chip exceeds what one request may hold.
  std::vector<std::string> warnings;
  ASSIGN_OR_RETURN(const PackedMap packed,
                   ParseDefectFile({bytes, arguments.file, arguments.chip, &warnings}, fabric));
  console.Warn(warnings);
  ASSIGN_OR_RETURN(const v1::DefectMap map,
                   call::ImportDefectMap(client, arguments.chip, fabric.name(),
                                         FileLabel(arguments.file), packed.bytes()));
  console.Print(DefectMapRecord(map));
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
                   call::GetDefectMap(client, arguments.chip, arguments.version));
  const std::string& from_chip =
      arguments.other_chip.empty() ? arguments.chip : arguments.other_chip;
  const bool version_before = arguments.other_version == 0 && from_chip == arguments.chip;
  if (version_before && to.version() == 1)
    return Refused("chip ", Quote(to.chip()),
                   " has no version before 1; give --from or --from-chip");
  ASSIGN_OR_RETURN(const v1::DefectMap from,
                   call::GetDefectMap(client, from_chip,
                                      version_before ? to.version() - 1 : arguments.other_version));
  ASSIGN_OR_RETURN(const DefectMap before, DownloadDefects(client, from.chip(), from.version()));
  ASSIGN_OR_RETURN(const DefectMap after, DownloadDefects(client, to.chip(), to.version()));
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
  for (uint64_t site = 0; site < after.states.size(); ++site) {
    const uint8_t was = before.states[site];
    const uint8_t is = after.states[site];
    if (was == is && (is == kGood || !differing_within.contains(site))) continue;
    ++(was == kGood ? added : is == kGood ? removed : changed);
    if (changes.size() == kChangesListed) continue;
    const auto name = [&](uint8_t state) {
      return state == kGood ? "good" : FaultName(after.fabric, site, state);
    };
    changes.push_back(DefectRecord(after.fabric, site, is == kGood ? was : is)
                          .Add("from", name(was))
                          .Add("to", name(is)));
  }
  if (added + removed + changed > changes.size())
    console.Note(absl::StrCat("only the first ", Grouped(kChangesListed), " changes are listed"));
  console.Print(Record()
                    .Add("chip", to.chip())
                    .Add("version", to.version())
                    .Add("from_chip", from.chip())
                    .Add("from_version", from.version())
                    .Add("added", added)
                    .Add("removed", removed)
                    .Add("changed", changed)
                    .Add("changes", changes));
  return absl::OkStatus();
}

absl::Status DefectsQuery(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const v1::Fabric fabric, call::FabricOf(client, arguments.chip));
  ASSIGN_OR_RETURN(const std::vector<SiteWindow> windows,
                   KindOf(fabric).ParseWindow(fabric, arguments.window));
  v1::ReadDefectMapRequest request;
  request.set_chip(arguments.chip);
  request.set_version(arguments.version);
  request.set_partial_map(arguments.partial);
  std::vector<Record> defects;
  for (const SiteWindow& window : windows) {
    request.set_first_site(window.first);
    request.set_site_count(window.length);
    request.set_row_count(window.count);
    ASSIGN_OR_RETURN(const auto response, client.Call<v1::ReadDefectMapResponse>(request));
    request.set_version(response.version());
    for (size_t i = 0; i < response.states().size(); ++i) {
      if (response.states()[i] == kGood) continue;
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
