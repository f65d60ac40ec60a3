// `patterns export`: round 1 of a fabric, or the next round of a chip or of a lot's dies.
#include <algorithm>
#include <filesystem>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "client/cli/commands.h"
#include "client/cli/inputs.h"
#include "client/cli/pattern_files.h"
#include "client/connection/calls.h"
#include "client/connection/pattern_calls.h"
#include "model/base/text.h"
#include "model/insertion.h"

namespace nanoate::cli {
namespace {

absl::StatusOr<Record> WriteRoundFile(const Client& client,
                                      const v1::ExportPatternsRequest& request,
                                      const std::string& path, const Console& console) {
  ASSIGN_OR_RETURN(const v1::ExportPatternsResponse file,
                   call::ExportPatterns(client, request, path, console));
  console.Warn(file.warnings());
  Record record;
  if (!file.header().chip().empty()) record.Add("chip", file.header().chip());
  record.Add("fabric", file.header().fabric()).Add("round", file.header().round());
  record.Add("steps", file.reconfigurations()).Add("tester_cycles", file.tester_cycles());
  return record.Add("out", path).AddAny("warnings", file.warnings());
}

// The dies whose newest imported round left another to do.
absl::StatusOr<std::vector<std::string>> DiesWithMoreRounds(const Client& client,
                                                            const Arguments& arguments) {
  RETURN_IF_ERROR(call::GetLot(client, arguments.name).status());
  v1::ListRunsRequest request;
  request.set_lot(arguments.name);
  request.set_state(v1::RUN_STATE_DONE);
  ASSIGN_OR_RETURN(const auto list, client.List<v1::ListRunsResponse>(request));
  std::vector<const v1::Run*> tests;
  for (const v1::Run& run : list.runs()) {
    if (run.has_test() && (arguments.insertion.empty() ||
                           arguments.insertion == InsertionOrDefault(run.spec().insertion())))
      tests.push_back(&run);
  }
  std::ranges::sort(tests, {}, &v1::Run::id);

  std::map<std::string, const v1::Run*> newest;
  for (const v1::Run* run : tests) {
    // A live test of the same insertion takes the place of the rounds before it.
    const auto before = newest.find(run->chip());
    const bool replaces =
        before != newest.end() && before->second->spec().insertion() == run->spec().insertion();
    if (run->test().round() > 0 || replaces) newest[run->chip()] = run;
  }
  std::vector<std::string> chips;
  for (const auto& [chip, run] : newest) {
    if (run->test().more_rounds()) chips.push_back(chip);
  }
  return chips;
}

// FOLDER/NAME-CHIP.svf. A chip's name may hold anything, such as a slash, so all but the plainest
// characters are written as %XX.
std::string RoundFileOfDie(const std::string& out, const std::string& chip) {
  std::filesystem::path path(out);
  std::string name = path.stem().string() + "-";
  for (const char c : chip) {
    if (absl::ascii_isalnum(c) || c == '-' || c == '_' || c == '.') {
      name += c;
    } else {
      absl::StrAppendFormat(&name, "%%%02X", static_cast<unsigned char>(c));
    }
  }
  name += path.extension().string();
  return path.replace_filename(name).string();
}

absl::Status WriteRoundsOfLot(const Client& client, const Arguments& arguments,
                              v1::ExportPatternsRequest request, Console& console) {
  ASSIGN_OR_RETURN(const std::vector<std::string> chips, DiesWithMoreRounds(client, arguments));
  const std::string folder = std::filesystem::path(arguments.out).parent_path().string();
  if (!folder.empty()) RETURN_IF_ERROR(MakeFolder(folder));
  std::vector<Record> files;
  uint64_t refused = 0;
  for (const std::string& chip : chips) {
    console.Report("die", files.size() + refused + 1, chips.size());
    request.set_chip(chip);
    const absl::StatusOr<Record> file =
        WriteRoundFile(client, request, RoundFileOfDie(arguments.out, chip), console);
    if (file.ok()) {
      files.push_back(*file);
      continue;
    }
    if (!ConcernsOneDie(file.status())) return file.status();
    console.Note(absl::StrCat("chip ", Quote(chip), ": ", file.status().message()));
    ++refused;
  }
  if (chips.empty()) console.Note("no die of the lot has a round left, so no file was written");

  Record record;
  record.Add("lot", arguments.name).Add("exported", files.size()).Add("refused", refused);
  record.Add("files", files);
  absl::Status status;
  if (refused > 0) {
    status = Refused("the next round of ", Counted(refused, "die"), " could not be written");
    record.AddForJson("error", std::string(status.message()));
  }
  console.Print(record);
  return status;
}

}  // namespace

absl::Status PatternsExport(const Arguments& arguments, Console& console) {
  const bool of_lot = !arguments.name.empty();
  // The folder for a lot's files is created, so only the ending has to be right.
  const std::string file_name = std::filesystem::path(arguments.out).filename().string();
  RETURN_IF_ERROR(
      CheckOutput(of_lot && !file_name.empty() ? file_name : arguments.out, {".svf", ".stil"}));
  ASSIGN_OR_RETURN(v1::ExportPatternsRequest request, PatternsRequestForOut(arguments));
  request.set_insertion(arguments.insertion);
  if (arguments.checks) *request.mutable_checks() = *arguments.checks;
  if (!arguments.fabric.empty() && !arguments.insertion.empty()) {
    console.Note("round 1 is the same in every insertion; give --insertion to patterns import");
    request.clear_insertion();
  }
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  if (of_lot) return WriteRoundsOfLot(client, arguments, request, console);
  request.set_fabric(arguments.fabric);
  request.set_chip(arguments.chip);
  ASSIGN_OR_RETURN(const Record record, WriteRoundFile(client, request, arguments.out, console));
  console.Print(record);
  return absl::OkStatus();
}

}  // namespace nanoate::cli
