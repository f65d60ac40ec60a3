#include "client/cli/commands.h"
#include "client/cli/mapped.h"
#include "client/cli/open_chip.h"
#include "client/cli/pattern_files.h"
#include "model/base/text.h"
#include "model/tables/matrix_file.h"

namespace nanoate::cli {

absl::Status Place(const Arguments& given, Console& console) {
  Arguments arguments = given;
  RETURN_IF_ERROR(CheckMappingOutputs(arguments));
  if (FileEnding(arguments.out) == ".svg") return Invalid("the mapping of a matrix has no picture");
  if (PatternFormatOfPath(arguments.out).has_value())
    return Invalid(arguments.out, ": a crossbar has no test port; write its cells to .csv or .npy");
  v1::PlaceMatrixRequest request = arguments.place;
  request.set_defect_map_version(arguments.version);
  if (CheckName("matrix", FileStem(arguments.file)).ok())
    request.set_name(FileStem(arguments.file));
  ASSIGN_OR_RETURN(const DecimalMark mark, ParseDecimalMark(arguments.readings_format.decimal()));
  std::vector<std::string> warnings;
  ASSIGN_OR_RETURN(*request.mutable_matrix(),
                   ReadMatrix(FromFile(arguments.file), arguments.file, mark, warnings));
  console.Warn(warnings);
  ASSIGN_OR_RETURN(const Client client, OpenChip(arguments, console));
  request.set_chip(arguments.chip);
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::PlaceMatrixResponse>(request));
  v1::Mapping mapping = response.mapping();
  WarnUnlessItHolds(mapping);
  return Deliver(client, arguments, mapping, {}, nullptr, MappingRecord(mapping), console);
}

}  // namespace nanoate::cli
