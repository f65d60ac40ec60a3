#include "client/cli/open_chip.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_split.h"
#include "client/connection/calls.h"
#include "model/base/text.h"
#include "model/defects/defect_csv.h"
#include "storage/map_codes/packed_map.h"

namespace nanoate::cli {
namespace {

std::string ValidNameOr(const std::string& name, const std::string& fallback) {
  return CheckName("name", name).ok() ? name : fallback;
}

absl::StatusOr<Client> HostExportedMap(Arguments& arguments, Console& console) {
  const std::string& file = arguments.defects_file;
  ASSIGN_OR_RETURN(std::string bytes, ReadFile(file));
  if (!PackedMap::Recognises(bytes) && FileEnding(file) != ".ndm") {
    return Invalid(file, ": --defects needs an .ndm file, since only that describes the fabric; ",
                   "write one with: nanoate defects export CHIP --out CHIP.ndm");
  }
  const absl::StatusOr<PackedMap> packed = PackedMap::Parse(bytes);
  RETURN_IF_ERROR(At(file, packed.status()));
  // Files of versions 1 and 2 name neither their chip nor its fabric.
  const v1::MapProvenance provenance = packed->provenance().value_or(v1::MapProvenance());
  arguments.chip = ValidNameOr(provenance.chip(), ValidNameOr(FileStem(file), "chip"));
  arguments.chip_serials.assign(provenance.serials().begin(), provenance.serials().end());
  v1::Fabric fabric = packed->fabric();
  fabric.set_name(ValidNameOr(provenance.fabric(), "exported"));

  ASSIGN_OR_RETURN(const Client client, console.HostTemporary());
  RETURN_IF_ERROR(call::CreateFabric(client, fabric));
  RETURN_IF_ERROR(call::ImportDefectMap(client, arguments.chip, fabric.name(), FileLabel(file),
                                        std::move(bytes))
                      .status());
  return client;
}

}  // namespace

absl::StatusOr<Client> OpenChip(Arguments& arguments, Console& console) {
  if (!arguments.defects_file.empty()) return HostExportedMap(arguments, console);
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  const absl::StatusOr<v1::Chip> chip = call::GetChip(client, arguments.chip);
  if (absl::IsNotFound(chip.status())) return client;
  RETURN_IF_ERROR(chip.status());
  arguments.chip = chip->name();
  arguments.chip_serials.assign(chip->serials().begin(), chip->serials().end());
  return client;
}

absl::StatusOr<std::string> NameInDefectList(const Arguments& arguments, const v1::Fabric& fabric,
                                             absl::string_view bytes, const std::string& file) {
  if (arguments.chip_serials.empty() || PackedMap::Recognises(bytes)) return arguments.chip;
  // Read the columns that say whose a row is as if they were ordinary ones.
  const std::vector<std::string> headings = absl::StrSplit(DefectCsvHeader(fabric), ',');
  std::vector<std::string> names = {"fault"};
  for (const std::string& heading : headings) {
    if (heading != "fault") names.push_back(heading);
  }
  CsvColumns columns = DefectColumns(names, 1);
  const std::vector<std::string> owners = std::exchange(columns.owners, {});
  columns.names.insert(columns.names.end(), owners.begin(), owners.end());

  std::vector<std::string> found(owners.size());  // The chip's name in each of those columns.
  absl::Status mixed;
  const auto look_at = [&](const CsvRow& row) {
    for (size_t i = 0; i < owners.size(); ++i) {
      const std::string name(row.Text(names.size() + i));
      if (name != arguments.chip && std::ranges::count(arguments.chip_serials, name) == 0) continue;
      if (found[i].empty()) found[i] = name;
      if (found[i] == name) continue;
      // Reading the rows of one name would leave out the chip's other defects.
      mixed = Invalid(file, ": one column has rows of both ", Quote(found[i]), " and ", Quote(name),
                      ", which are the same chip; use one of the names throughout");
    }
    return absl::OkStatus();
  };
  // Whatever else is wrong with the file is reported when its defects are read.
  ReadCsv({bytes, file, ""}, columns, look_at).IgnoreError();
  RETURN_IF_ERROR(mixed);
  for (const std::string& name : found) {
    if (!name.empty()) return name;
  }
  return arguments.chip;
}

}  // namespace nanoate::cli
