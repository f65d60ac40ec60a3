// `patterns import --lot`: the logs of many dies. Each die is imported by itself, so a log that is
// refused costs only its own dies.
#include <filesystem>
#include <map>

#include "absl/strings/match.h"
#include "client/cli/die_grade.h"
#include "client/cli/pattern_files.h"
#include "client/cli/patterns_import.h"
#include "client/cli/running.h"
#include "client/cli/test_record.h"
#include "client/connection/calls.h"
#include "client/connection/pattern_calls.h"
#include "model/base/text.h"

namespace nanoate::cli {
namespace {

// What became of one die's part of a log, or of a whole log that was refused.
struct LoggedDie {
  std::string log;
  v1::ImportPatternsResponse response;
};

// A folder stands for its files. Pattern files may lie among them, and are left out.
absl::StatusOr<std::vector<std::string>> LogFilesAmong(const std::vector<std::string>& paths) {
  std::vector<std::string> logs;
  for (const std::string& path : paths) {
    if (std::error_code unreadable; !std::filesystem::is_directory(path, unreadable)) {
      logs.push_back(path);
      continue;
    }
    ASSIGN_OR_RETURN(std::vector<std::string> files, VisibleFilesOfFolder(path));
    std::erase_if(files, IsNamedLikePatterns);
    if (files.empty()) return Invalid(path, ": the folder has no logs");
    logs.insert(logs.end(), files.begin(), files.end());
  }
  return logs;
}

// Sends each log with the pattern files that it belongs to, and collects what became of its dies.
class LotLogImporter {
 public:
  LotLogImporter(const Client& client, const Arguments& arguments, const PlayedPatterns& played,
                 const Console& console)
      : client_(client), arguments_(arguments), played_(played), console_(console) {}

  // Which of two logs is the newer test cannot be told from their names, so neither is guessed.
  absl::Status CheckOneLogForEachDie(const std::vector<std::string>& logs) const {
    std::map<std::string, std::string> log_of_chip;
    for (const std::string& log : logs) {
      ASSIGN_OR_RETURN(const std::string chip, ChipInNameOf(log));
      const auto [entry, is_new] = log_of_chip.emplace(chip, log);
      if (is_new || chip.empty()) continue;
      return Invalid(entry->second, " and ", log, " are both logs of chip ", Quote(chip),
                     "; import one, or a retest after the first test with a command of its own");
    }
    return absl::OkStatus();
  }

  // It fails only if the other logs would fail too, as when the server is gone.
  absl::Status Import(const std::string& log) {
    ASSIGN_OR_RETURN(const std::string chip, ChipInNameOf(log));
    if (!chip.empty()) return ImportOneDie(log, chip);
    const std::vector<std::string> chips = played_.Chips();
    return chips.empty() ? ImportFirstRound(log) : ImportLaterRound(log, chips);
  }

  const std::vector<LoggedDie>& dies() const { return dies_; }

 private:
  using Responses = std::vector<v1::ImportPatternsResponse>;

  // The die of the lot that the log is named after, directly or through its pattern file's name.
  // Empty if there is none.
  absl::StatusOr<std::string> ChipInNameOf(const std::string& log) const {
    const std::string stem = FileStem(log);
    for (const std::string& name : {stem, played_.ChipWithFileStem(stem)}) {
      if (!CheckName("chip", name).ok()) continue;
      const absl::StatusOr<v1::GetDieResponse> die = call::GetDie(client_, name);
      if (die.ok() && die->lot() == arguments_.name) return die->die().chip();
      if (!die.ok() && !ConcernsOneDie(die.status())) return die.status();
    }
    return std::string();
  }

  // Sends the log with the pattern file of `chip`: for that chip, or for the lot.
  absl::StatusOr<Responses> Send(const std::string& log, const std::string& chip,
                                 bool for_lot) const {
    ASSIGN_OR_RETURN(const PlayedPatterns::File patterns, played_.For(chip));
    v1::ImportPatternsRequest request = ImportRequestOfOptions(arguments_);
    if (for_lot) {
      request.set_lot(arguments_.name);
    } else {
      request.set_chip(chip);
    }
    ASSIGN_OR_RETURN(Responses responses,
                     call::ImportPatterns(client_, request, patterns.path, log, console_));
    if (responses.empty()) return Invalid(log, ": the log has no die of this lot");
    return responses;
  }

  absl::Status KeepRefusal(const std::string& log, const std::string& chip,
                           const absl::Status& refusal) {
    if (!ConcernsOneDie(refusal)) return refusal;
    LoggedDie& die = dies_.emplace_back();
    die.log = log;
    die.response.set_chip(chip);
    die.response.set_error(std::string(refusal.message()));
    return absl::OkStatus();
  }

  absl::Status ImportOneDie(const std::string& log, const std::string& chip) {
    const absl::StatusOr<Responses> responses = Send(log, chip, /*for_lot=*/false);
    if (!responses.ok()) return KeepRefusal(log, chip, responses.status());
    dies_.push_back({log, responses->front()});
    return absl::OkStatus();
  }

  absl::Status ImportFirstRound(const std::string& log) {
    const absl::StatusOr<Responses> responses = Send(log, "", /*for_lot=*/true);
    if (!responses.ok()) return KeepRefusal(log, "", responses.status());
    for (const v1::ImportPatternsResponse& response : *responses) dies_.push_back({log, response});
    return absl::OkStatus();
  }

  // A call takes one pattern file, and in a later round each die has its own. So the log is sent
  // with each of them, and the server picks out that die's part. A log need not have every die that
  // has a pattern file, so that refusal is no failure.
  absl::Status ImportLaterRound(const std::string& log, const std::vector<std::string>& chips) {
    const size_t before = dies_.size();
    for (const std::string& chip : chips) {
      const absl::StatusOr<Responses> responses = Send(log, chip, /*for_lot=*/true);
      if (!responses.ok()) {
        RETURN_IF_ERROR(KeepRefusal(log, chip, responses.status()));
      } else if (responses->front().reason() != v1::ERROR_REASON_CHIP_NOT_IN_LOG) {
        dies_.push_back({log, responses->front()});
      }
    }
    if (dies_.size() > before) return absl::OkStatus();
    return KeepRefusal(
        log, "", Invalid(log, ": the log has none of the dies that these patterns were made for"));
  }

  const Client& client_;
  const Arguments& arguments_;
  const PlayedPatterns& played_;
  const Console& console_;
  std::vector<LoggedDie> dies_;
};

struct LogImportCounts {
  uint64_t imported = 0;
  uint64_t refused = 0;
  uint64_t failed = 0;  // The log fits, but the tester's checks have failed.
  uint64_t with_more_rounds = 0;
  uint64_t without_bin = 0;  // Though their last round is in.
};

// What `patterns import` prints for one chip, and the name of the log. It also counts the die, and
// tells the user of its troubles.
absl::StatusOr<Record> ReportLoggedDie(const Client& client, const Arguments& arguments,
                                       const v1::Fabric& fabric, const LoggedDie& die,
                                       LogImportCounts& counts, Console& console) {
  const v1::ImportPatternsResponse& response = die.response;
  const std::string whose = response.chip().empty() ? "" : "chip " + Quote(response.chip()) + ": ";
  if (!response.error().empty()) {
    ++counts.refused;
    console.Note(whose + response.error());
    return Record().Add("chip", response.chip()).Add("log", die.log).Add("error", response.error());
  }
  const v1::Run& run = response.run();
  for (const std::string& warning : run.warnings())
    console.Note(absl::StrCat("warning: ", whose, warning));
  if (run.state() != v1::RUN_STATE_DONE) {
    ++counts.failed;
    console.Note(absl::StrCat(whose, "run ", run.id(), " failed: ", run.error()));
    return RunRecord(run).Add("log", die.log);
  }

  ++counts.imported;
  Arguments of_die;
  of_die.chip = run.chip();
  of_die.sim = arguments.sim;
  of_die.sim_faults = arguments.sim_faults;
  ASSIGN_OR_RETURN(const Simulation simulation, Simulate(of_die, fabric, nullptr));
  ASSIGN_OR_RETURN(Record record, FinishedTestRecord(client, fabric, run, simulation.chip.get()));
  if (run.test().more_rounds()) {
    ++counts.with_more_rounds;
  } else {
    ASSIGN_OR_RETURN(const std::optional<Record> bins, BinsOfGradedTest(client, run));
    counts.without_bin += bins.has_value() ? 0 : 1;
    record.Extend(bins.value_or(Record()));
  }
  return record.Add("log", die.log);
}

absl::Status StatusOfLogImport(const LogImportCounts& counts) {
  if (counts.refused > 0) {
    return Invalid("imported ", Counted(counts.imported, "die"), ", and refused ",
                   Counted(counts.refused, "log"), " for the reasons above");
  }
  if (counts.failed == 0) return absl::OkStatus();
  return absl::AbortedError(
      absl::StrCat("the tester's checks failed on ", Counted(counts.failed, "die")));
}

void AdviseAfterLogImport(const std::string& lot, const LogImportCounts& counts,
                          const Console& console) {
  if (counts.without_bin > 0) {
    console.Note(absl::StrCat(
        "warning: the last round has given no bin to ", Counted(counts.without_bin, "die"),
        "; the lot may be closed, or its recipe may want another test or a verify run"));
  }
  if (counts.with_more_rounds > 0) {
    console.Note(
        absl::StrCat("another round can prove more of ", Counted(counts.with_more_rounds, "die"),
                     "; next: nanoate patterns export --lot ", lot, " --out FOLDER/NAME.svf"));
  } else if (counts.imported > 0) {
    console.Note(absl::StrCat("these dies have no round left; next: nanoate lot show ", lot));
  }
}

}  // namespace

absl::Status ImportLogsOfLot(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const std::vector<std::string> logs, LogFilesAmong(arguments.logs));
  ASSIGN_OR_RETURN(const PlayedPatterns played, PlayedPatterns::Open(arguments.patterns));
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const v1::GetLotResponse lot, call::GetLot(client, arguments.name));
  ASSIGN_OR_RETURN(const v1::Fabric fabric, call::GetFabric(client, lot.lot().fabric()));
  // A mistyped --sim should leave nothing behind. A list of faults is read for each die in turn,
  // since its rows may name their chips.
  if (arguments.sim) RETURN_IF_ERROR(Simulate(arguments, fabric, &console).status());
  if (!arguments.sim_faults.empty()) RETURN_IF_ERROR(ReadFile(arguments.sim_faults).status());

  LotLogImporter importer(client, arguments, played, console);
  RETURN_IF_ERROR(importer.CheckOneLogForEachDie(logs));
  for (size_t i = 0; i < logs.size(); ++i) {
    console.Report("log", i + 1, logs.size());
    RETURN_IF_ERROR(importer.Import(logs[i]));
  }
  // The imports are stored by now, so trouble with the grading is only a warning.
  if (const auto graded = call::AwaitLot(client, arguments.name, false, console); !graded.ok())
    console.Note(absl::StrCat("warning: ", graded.status().message()));

  LogImportCounts counts;
  std::vector<Record> dies;
  for (const LoggedDie& die : importer.dies()) {
    ASSIGN_OR_RETURN(const Record reported,
                     ReportLoggedDie(client, arguments, fabric, die, counts, console));
    dies.push_back(reported);
  }
  Record record;
  record.Add("lot", arguments.name).Add("imported", counts.imported);
  record.Add("refused", counts.refused).Add("failed", counts.failed);
  record.Add("more_rounds", counts.with_more_rounds > 0);
  record.Add("dies_with_more_rounds", counts.with_more_rounds).AddForJson("dies", dies);
  absl::Status status = StatusOfLogImport(counts);
  if (!status.ok()) record.AddForJson("error", std::string(status.message()));
  console.Print(record);
  AdviseAfterLogImport(arguments.name, counts, console);
  return status;
}

}  // namespace nanoate::cli
