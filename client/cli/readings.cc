#include <cfloat>
#include <charconv>
#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "client/cli/commands.h"
#include "client/cli/die_grade.h"
#include "client/cli/open_chip.h"
#include "client/cli/running.h"
#include "client/connection/calls.h"
#include "client/pictures/readings_picture.h"
#include "model/base/large.h"
#include "model/base/text.h"
#include "model/crossbar/cell_file.h"
#include "model/crossbar/limits_advice.h"
#include "model/crossbar/survey.h"
#include "model/fabric.h"
#include "model/tables/npy.h"

namespace nanoate::cli {
namespace {

v1::CellState StateNamed(const std::string& word) {
  const std::string lower = absl::AsciiStrToLower(word);
  return lower == "on"    ? v1::CELL_STATE_ON
         : lower == "off" ? v1::CELL_STATE_OFF
                          : v1::CELL_STATE_UNSPECIFIED;
}

absl::StatusOr<Expectation> ExpectationOf(const Arguments& arguments,
                                          const v1::Crossbar& crossbar) {
  const v1::CellState state = StateNamed(arguments.expect);
  if (state != v1::CELL_STATE_UNSPECIFIED || arguments.expect.empty()) {
    if (arguments.on_bit) return Invalid("--on-bit is for --expect with a pattern file");
    Expectation expected;
    ReserveLarge(expected, CellLayout(crossbar).cells());
    expected.assign(CellLayout(crossbar).cells(), state);
    return expected;
  }
  const absl::StatusOr<std::string> pattern = ReadFile(arguments.expect);
  RETURN_IF_ERROR(At("--expect takes on, off or a pattern file", pattern.status()));
  return ReadPattern(*pattern, arguments.expect, crossbar, arguments.on_bit.value_or(1));
}

absl::StatusOr<Readings> DownloadReadings(const Client& client, const std::string& chip,
                                          const v1::Fabric& fabric, v1::CellState state) {
  v1::ExportReadingsRequest request;
  request.set_chip(chip);
  request.set_state(state);
  ASSIGN_OR_RETURN(const std::string data, client.Download<v1::ExportReadingsResponse>(request));
  v1::Readings message;
  if (!message.ParseFromString(data)) return Internal("the readings arrived damaged");
  return Readings::FromMessage(message, PartCount(fabric));
}

Record DistributionRecord(const Readings& readings, const Survey& survey) {
  std::vector<float> ohms;
  for (size_t cell = 0; cell < readings.cells(); ++cell) {
    // JSON has no infinity.
    if (readings.IsRead(cell)) ohms.push_back(std::clamp(readings.ohms(cell), -FLT_MAX, FLT_MAX));
  }
  Record record;
  record.Add("cells", ohms.size())
      .Add("right", survey.right)
      .Add("marginal", survey.marginal)
      .Add("wrong", survey.wrong);
  if (ohms.empty()) return record;
  auto from = ohms.begin();
  for (const auto& [name, share] : {std::pair("min_ohms", 0.0),
                                    {"p1_ohms", 0.01},
                                    {"median_ohms", 0.5},
                                    {"p99_ohms", 0.99},
                                    {"max_ohms", 1.0}}) {
    const auto at = ohms.begin() + std::lround(share * (ohms.size() - 1));
    std::nth_element(std::exchange(from, at), at, ohms.end());
    record.Add(name, double{*at});
  }
  return record;
}

void WriteReadingsCsv(const CellLayout& layout, const Readings& readings, FileWriter& file) {
  file.Write(layout.arrays > 1 ? "array,row,col,expect,ohms\n" : "row,col,expect,ohms\n");
  for (size_t cell = 0; cell < layout.cells(); ++cell) {
    if (!readings.IsRead(cell)) continue;
    std::array<char, 64> ohms{};
    std::to_chars(ohms.data(), &ohms.back(), readings.ohms(cell), std::chars_format::fixed);
    file.Write(absl::StrCat(layout.Place(cell).substr(layout.arrays > 1 ? 0 : 2),
                            readings.meant_on(cell) ? ",on," : ",off,", ohms.data(), "\n"));
  }
}

}  // namespace

absl::Status ReadingsImport(const Arguments& given, Console& console) {
  Arguments arguments = given;
  ASSIGN_OR_RETURN(const Client client, OpenChip(arguments, console));
  ASSIGN_OR_RETURN(const v1::Fabric fabric,
                   call::FabricOf(client, arguments.chip, arguments.fabric));
  RETURN_IF_ERROR(CheckIsCrossbar(fabric, "has readings"));
  v1::ImportReadingsRequest request;
  request.set_chip(arguments.chip);
  request.set_fabric(fabric.name());
  request.set_insertion(arguments.insertion);
  request.set_assume_good(arguments.assume_good);
  std::vector<std::string> warnings;
  {
    // Read here, since the file of a large chip exceeds what one request may hold.
    ASSIGN_OR_RETURN(const Expectation expected, ExpectationOf(arguments, fabric.crossbar()));
    ASSIGN_OR_RETURN(Readings readings,
                     ReadReadings(FromFile(arguments.file), arguments.file, fabric.crossbar(),
                                  arguments.readings_format, expected, warnings));
    *request.mutable_readings() = std::move(readings).TakeMessage();
  }
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::ImportReadingsResponse>(request));
  warnings.insert(warnings.end(), response.warnings().begin(), response.warnings().end());
  console.Warn(warnings);
  LetGraderFinish(client, arguments, console);
  Record record = DefectMapRecord(response.defect_map());
  record.Add("right", response.right())
      .Add("marginal", response.marginal())
      .Add("wrong", response.wrong())
      .Add("unread", response.unread());
  record.Add("findings", std::vector(response.findings().begin(), response.findings().end()));
  console.Print(arguments.json ? record.Add("warnings", warnings) : record);
  return absl::OkStatus();
}

absl::Status ReadingsShow(const Arguments& given, Console& console) {
  Arguments arguments = given;
  if (!arguments.out.empty()) RETURN_IF_ERROR(CheckOutput(arguments.out, {".svg", ".png"}));
  ASSIGN_OR_RETURN(const Client client, OpenChip(arguments, console));
  ASSIGN_OR_RETURN(const v1::Fabric fabric, call::FabricOf(client, arguments.chip));
  ASSIGN_OR_RETURN(Readings on,
                   DownloadReadings(client, arguments.chip, fabric, v1::CELL_STATE_ON));
  ASSIGN_OR_RETURN(Readings off,
                   DownloadReadings(client, arguments.chip, fabric, v1::CELL_STATE_OFF));
  const v1::Crossbar& crossbar = fabric.crossbar();
  const LimitsAdvice advice = AdviseLimits(crossbar, on, off);
  Record record;
  record.Add("chip", arguments.chip)
      .Add("on_ohms", crossbar.on_ohms())
      .Add("off_ohms", crossbar.off_ohms());
  record.Add("cells_read", advice.cells)
      .Add("marginal_share", static_cast<double>(advice.marginal) / advice.cells);
  record.Add("cells_lost", advice.lost)
      .Add("best_on_ohms", advice.best_on_ohms)
      .Add("best_off_ohms", advice.best_off_ohms);
  record.Add("cells_lost_at_best", advice.lost_at_best);
  std::vector<Record> distributions;
  std::vector<std::string> findings;
  for (const auto& [state, readings] : {std::pair("on", &on), {"off", &off}}) {
    const Survey survey = SurveyReadings(crossbar, *readings);
    distributions.push_back(
        Record().Add("expect", state).Extend(DistributionRecord(*readings, survey)));
    for (const std::string& warning : survey.warnings)
      console.Note(absl::StrCat("warning: meant to be ", state, ": ", warning));
    for (const std::string& finding : survey.findings)
      findings.push_back(absl::StrCat("meant to be ", state, ": ", finding));
  }
  record.Add("findings", findings).Add("distributions", distributions);
  if (!arguments.out.empty()) {
    ASSIGN_OR_RETURN(Readings newest,
                     DownloadReadings(client, arguments.chip, fabric, v1::CELL_STATE_UNSPECIFIED));
    ASSIGN_OR_RETURN(const std::string picture,
                     DrawReadings("Readings of chip " + arguments.chip, crossbar,
                                  {std::move(newest), std::move(on), std::move(off)},
                                  FileEnding(arguments.out)));
    RETURN_IF_ERROR(WriteFile(arguments.out, picture));
    record.Add("out", arguments.out);
  }
  console.Print(record);
  return absl::OkStatus();
}

absl::Status ReadingsExport(const Arguments& given, Console& console) {
  Arguments arguments = given;
  RETURN_IF_ERROR(CheckOutput(arguments.out, {".csv", ".npy"}));
  const v1::CellState state = StateNamed(arguments.state);
  if (state == v1::CELL_STATE_UNSPECIFIED && !arguments.state.empty())
    return Invalid("--state is on or off, not ", Quote(arguments.state));
  ASSIGN_OR_RETURN(const Client client, OpenChip(arguments, console));
  ASSIGN_OR_RETURN(const v1::Fabric fabric, call::FabricOf(client, arguments.chip));
  ASSIGN_OR_RETURN(const Readings readings,
                   DownloadReadings(client, arguments.chip, fabric, state));
  const CellLayout layout(fabric.crossbar());
  FileWriter file(arguments.out);
  if (FileEnding(arguments.out) == ".csv") {
    WriteReadingsCsv(layout, readings, file);
  } else {
    file.Write(NpyHeader(layout.arrays > 1 ? std::vector{layout.arrays, layout.rows, layout.cols}
                                           : std::vector{layout.rows, layout.cols}));
    file.Write(readings.packed_ohms());
  }
  RETURN_IF_ERROR(file.Commit());
  console.Print(Record().Add("chip", arguments.chip).Add("out", arguments.out));
  return absl::OkStatus();
}

}  // namespace nanoate::cli
