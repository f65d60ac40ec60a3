// A log only names the compares that failed. To know what those were, the server plans the round
// again from the header of the pattern file.
//
// Invariant: a log is read only against patterns whose fingerprint is that of the header.
#include "server/patterns/log_import.h"

#include "model/base/reason.h"
#include "model/base/text.h"
#include "model/insertion.h"
#include "model/lot/insertions.h"
#include "model/lot/meta.h"
#include "model/patterns/fail_log.h"
#include "model/patterns/pattern_file.h"
#include "server/checks/tester_model.h"
#include "server/patterns/round_file.h"
#include "server/patterns/round_history.h"
#include "server/patterns/round_result.h"
#include "storage/stores/die_store.h"
#include "storage/stores/lot_store.h"
#include "storage/stores/run_store.h"

namespace nanoate {
namespace {

// The chip that a part of a log is about; empty if that cannot be told. `lot` may be empty.
std::string ChipOfLogPart(Sql& sql, const std::string& lot, const DieLog& part) {
  const auto is_name = [](const std::string& name) { return CheckName("name", name).ok(); };
  if (!part.chip.empty()) return is_name(part.chip) ? store::ChipNamed(sql, part.chip) : part.chip;
  if (part.place && is_name(part.wafer)) {
    v1::Die die;
    die.set_wafer(part.wafer);
    die.set_x(part.place->first);
    die.set_y(part.place->second);
    if (std::string chip = store::ChipOfDie(sql, lot, die); !chip.empty()) return chip;
  }
  // Testers often just count their parts, so a part id that is no known chip says nothing.
  if (!is_name(part.part_id)) return "";
  const std::string chip = store::ChipNamed(sql, part.part_id);
  return store::GetChip(sql, chip).ok() ? chip : "";
}

std::string DescribeLogPart(const DieLog& part) {
  if (!part.chip.empty()) return "chip " + Quote(part.chip);
  if (part.place) {
    return absl::StrCat("the die at (", part.place->first, ", ", part.place->second, ") of wafer ",
                        Quote(part.wafer));
  }
  return part.part_id.empty() ? "a part without a name or a place" : "part " + Quote(part.part_id);
}

// What the log says of one chip.
struct LoggedAnswers {
  std::string fingerprint;
  absl::StatusOr<std::vector<std::string>> answers;
};

LoggedAnswers AnswersOfLogPart(const RoundFile& file, DieLog& part) {
  if (!part.captured.ok()) return {part.fingerprint, part.captured.status()};
  return {part.fingerprint, file.AnswersIn(*part.captured)};
}

class LogImport {
 public:
  LogImport(Database& database, const v1::ImportPatternsRequest& request,
            const v1::PatternHeader& header, const SpooledLog& log, const ReportImported& report)
      : database_(database), request_(request), header_(header), log_(log), report_(report) {}

  absl::Status Run() {
    const auto begin = [this](Sql& sql) { return ReadFabricAndLot(sql); };
    RETURN_IF_ERROR(database_.Read(begin));
    RETURN_IF_ERROR(PortOfFile(fabric_, header_).status());
    ASSIGN_OR_RETURN(file_fingerprint_, log_.FingerprintOfBytes());
    const std::string& chip = request_.chip().empty() ? header_.chip() : request_.chip();
    return chip.empty() ? ImportDies() : Report(chip, ImportChip(chip));
  }

 private:
  // One chip, as it stood before the slow work.
  struct Target {
    store::ChipStamp chip;
    std::string lot;                    // Empty if the chip is no die.
    ImportedRound round;                // As far as it is known yet.
    std::vector<ImportedRound> before;  // The earlier rounds of the same test.
    std::optional<v1::Run> same_log;    // The run that has imported this log already.
  };

  absl::Status ReadFabricAndLot(Sql& sql) {
    ASSIGN_OR_RETURN(fabric_, store::GetFabric(sql, header_.fabric()));
    if (request_.lot().empty()) return absl::OkStatus();
    ASSIGN_OR_RETURN(const v1::Lot lot, store::FindLot(sql, request_.lot()));
    RETURN_IF_ERROR(store::CheckIsOpen(lot));
    if (lot.fabric() != header_.fabric()) {
      return Invalid("lot ", Quote(lot.name()), " has the fabric ", Quote(lot.fabric()),
                     ", but the patterns are for ", Quote(header_.fabric()));
    }
    const std::string insertion = InsertionOrDefault(request_.insertion());
    if (header_.round() > 1 || !IsImportedInsertion(lot, insertion)) return absl::OkStatus();
    return Refused("insertion ", Quote(insertion), " of lot ", Quote(lot.name()),
                   " has another tester's results; give this test an insertion of its own");
  }

  // A later round belongs to the insertion of the round before.
  absl::StatusOr<std::string> InsertionOf(Sql& sql, const std::string& chip) const {
    if (header_.round() == 1) return InsertionOrDefault(request_.insertion());
    for (const ImportedRound& round : store::RoundsOf(sql, chip)) {
      if (round.run_id() != header_.after_run()) continue;
      if (request_.insertion().empty() || request_.insertion() == round.insertion())
        return round.insertion();
      return Invalid("the patterns go on with the test in insertion ", Quote(round.insertion()),
                     ", not ", Quote(request_.insertion()));
    }
    return Refused("the patterns are round ", header_.round(), " after run ", header_.after_run(),
                   ", which is void or is no round of chip ", Quote(chip),
                   "; import the round before, and export this one again");
  }

  // `log_fingerprint` is empty if the log has not been read yet.
  absl::StatusOr<Target> FindTarget(const std::string& chip, const std::string& log_fingerprint) {
    return database_.Read([&](Sql& sql) -> absl::StatusOr<Target> {
      Target target;
      ASSIGN_OR_RETURN(target.chip, store::StampOf(sql, chip, header_.fabric()));
      target.lot = store::LotOf(sql, chip);
      if (!request_.lot().empty() && target.lot != request_.lot())
        return Invalid("chip ", Quote(chip), " is no die of lot ", Quote(request_.lot()));
      ImportedRound& round = target.round;
      round.set_chip(chip);
      ASSIGN_OR_RETURN(*round.mutable_insertion(), InsertionOf(sql, chip));
      *round.mutable_header() = header_;
      round.set_simulated(request_.simulated());
      round.set_file_fingerprint(file_fingerprint_);
      round.set_log_fingerprint(log_fingerprint);
      const RoundHistory history(sql, chip, round.insertion());
      if (const uint64_t same = history.RunOfSameLog(round); same != 0) {
        ASSIGN_OR_RETURN(target.same_log, store::GetRun(sql, same));
        return target;
      }
      RETURN_IF_ERROR(CheckRoundFits(sql, round));
      if (header_.round() > 1) target.before = history.test();
      return target;
    });
  }

  absl::StatusOr<RoundFile> FileOf(std::vector<const v1::Step*> steps) const {
    ASSIGN_OR_RETURN(RoundFile file, RoundFile::Of(fabric_, header_, std::move(steps)));
    if (file.header().fingerprint() == header_.fingerprint()) return file;
    return Invalid(FileLabel(request_.patterns_name()),
                   ": these are not the patterns that this nanoate plans for that header; the "
                   "file was edited, or made for another shape of fabric or by another version. "
                   "Export it again");
  }

  absl::Status ReadParts(const RoundFile& file, const std::function<absl::Status(DieLog&)>& visit) {
    const ScanSource scans = file.Scans();
    const PatternIndex index(file.header(), file.port().completed(), scans);
    return ReadFailLog(log_.path(), log_.label(), index, visit);
  }

  absl::StatusOr<std::string> ChipOf(const std::string& lot, const DieLog& part) {
    return database_.Read(
        [&](Sql& sql) -> absl::StatusOr<std::string> { return ChipOfLogPart(sql, lot, part); });
  }

  // The last part that names the chip, or else the log's only part if that names no chip.
  absl::StatusOr<LoggedAnswers> ReadPartOf(const Target& target, const RoundFile& file) {
    std::optional<LoggedAnswers> found;
    bool named = false;
    size_t parts = 0;
    std::string first_chip;
    const auto visit = [&](DieLog& part) -> absl::Status {
      ASSIGN_OR_RETURN(const std::string chip, ChipOf(target.lot, part));
      const bool is_own =
          chip == target.chip.name || (chip.empty() && part.part_id == target.chip.name);
      if (++parts == 1) first_chip = chip;
      if (is_own || !named) found.reset();
      if (is_own || (parts == 1 && chip.empty())) found = AnswersOfLogPart(file, part);
      named |= is_own;
      return absl::OkStatus();
    };
    RETURN_IF_ERROR(ReadParts(file, visit));
    if (found) return *std::move(found);
    const std::string instead =
        parts == 1 ? absl::StrCat("is of chip ", Quote(first_chip), ", not ")
                   : absl::StrCat("has ", Counted(parts, "part"), ", and none is chip ");
    return Because(v1::ERROR_REASON_CHIP_NOT_IN_LOG,
                   Invalid(log_.label(), ": the log ", instead, Quote(target.chip.name)));
  }

  // The plan that the log is read against also takes the answers, so the round is planned once.
  absl::StatusOr<v1::Run> ImportChip(const std::string& chip) {
    ASSIGN_OR_RETURN(Target target, FindTarget(chip, ""));
    if (target.same_log) return Repeated(*target.same_log);
    ASSIGN_OR_RETURN(std::unique_ptr<CheckedRounds> test,
                     ReplayRounds(database_, fabric_, header_.checks(), target.before));
    ASSIGN_OR_RETURN(const RoundFile file, FileOf(test->PlanRound()));
    ASSIGN_OR_RETURN(LoggedAnswers logged, ReadPartOf(target, file));
    RETURN_IF_ERROR(logged.answers.status());
    target.round.set_log_fingerprint(logged.fingerprint);
    return Store(target, file, std::move(test), *std::move(logged.answers));
  }

  // Round 1 of many dies. They share the file and its index.
  absl::Status ImportDies() {
    ASSIGN_OR_RETURN(const std::vector<v1::Step> steps, StepsOfFirstRound());
    std::vector<const v1::Step*> plan;
    for (const v1::Step& step : steps) plan.push_back(&step);
    ASSIGN_OR_RETURN(const RoundFile file, FileOf(std::move(plan)));
    size_t parts = 0;
    const auto visit = [&](DieLog& part) -> absl::Status {
      ++parts;
      ASSIGN_OR_RETURN(const std::string chip, ChipOf(request_.lot(), part));
      if (!chip.empty()) return Report(chip, ImportDie(chip, file, part));
      return Report("", Invalid(log_.label(), ": ", DescribeLogPart(part), " is no die of lot ",
                                Quote(request_.lot())));
    };
    RETURN_IF_ERROR(ReadParts(file, visit));
    return parts > 0 ? absl::OkStatus() : Invalid(log_.label(), ": the log has no die");
  }

  // Copies, so that the strategy which planned them need not stay in memory.
  absl::StatusOr<std::vector<v1::Step>> StepsOfFirstRound() {
    ASSIGN_OR_RETURN(const std::unique_ptr<CheckedRounds> test,
                     ReplayRounds(database_, fabric_, header_.checks(), {}));
    std::vector<v1::Step> steps;
    for (const v1::Step* step : test->PlanRound()) steps.push_back(*step);
    return steps;
  }

  absl::StatusOr<v1::Run> ImportDie(const std::string& chip, const RoundFile& file, DieLog& part) {
    RETURN_IF_ERROR(part.captured.status());
    ASSIGN_OR_RETURN(Target target, FindTarget(chip, part.fingerprint));
    if (target.same_log) return Repeated(*target.same_log);
    ASSIGN_OR_RETURN(std::unique_ptr<CheckedRounds> test,
                     ReplayRounds(database_, fabric_, header_.checks(), {}));
    test->PlanRound();  // A strategy weighs only what it has planned itself.
    return Store(target, file, std::move(test), file.AnswersIn(*part.captured));
  }

  absl::StatusOr<v1::Run> Store(Target& target, const RoundFile& file,
                                std::unique_ptr<CheckedRounds> test,
                                std::vector<std::string> answers) {
    target.round.set_reconfigurations(file.reconfigurations());
    target.round.set_tester_cycles(file.Cycles());
    ASSIGN_OR_RETURN(RoundResult result, WeighRound(fabric_, target.round, std::move(test),
                                                    std::move(answers), request_.last_round()));
    *result.run.mutable_meta() = request_.meta();
    ASSIGN_OR_RETURN(const v1::Run run, database_.Write([&](Sql& sql) {
      return StoreRound(sql, target.chip, result);
    }));
    return Repeated(run);  // It may be an earlier run, of the same log in another file.
  }

  // Importing a log again is also how a user ends a test that could have gone on.
  absl::StatusOr<v1::Run> Repeated(const v1::Run& run) {
    if (!request_.last_round() || !run.test().more_rounds()) return run;
    return database_.Write([&](Sql& sql) { return MakeRoundTheLast(sql, run.id()); });
  }

  // In a lot, what is wrong with one die does not keep the others out.
  absl::Status Report(const std::string& chip, const absl::StatusOr<v1::Run>& run) {
    v1::ImportPatternsResponse response;
    response.set_chip(IsUtf8(chip) ? chip : Printable(chip));
    if (run.ok()) {
      *response.mutable_run() = *run;
      return report_(response);
    }
    const absl::Status& status = run.status();
    const bool of_die = absl::IsInvalidArgument(status) || absl::IsFailedPrecondition(status);
    if (request_.lot().empty() || !of_die) return status;
    response.set_error(Printable(status.message()));
    response.set_reason(ReasonOf(status));
    return report_(response);
  }

  Database& database_;
  const v1::ImportPatternsRequest& request_;
  const v1::PatternHeader& header_;
  const SpooledLog& log_;
  const ReportImported& report_;
  v1::Fabric fabric_;
  std::string file_fingerprint_;
};

}  // namespace

absl::StatusOr<v1::PatternHeader> CheckImportRequest(const v1::ImportPatternsRequest& request) {
  RETURN_IF_ERROR(CheckInsertion(request.insertion()));
  RETURN_IF_ERROR(CheckMeta(request.meta()));
  const std::string label = FileLabel(request.patterns_name());
  ASSIGN_OR_RETURN(v1::PatternHeader header, ReadPatternHeader(request.patterns(), label));
  if (header.mapping_id() != 0) {
    return Invalid(label, ": the file loads mapping ", header.mapping_id(),
                   ", and is no round of a test; the chip works if its log has no failure");
  }
  if (header.round() == 0 || (header.round() == 1) != header.chip().empty())
    return Invalid(label, ": the header's round and chip do not go together");
  RETURN_IF_ERROR(At(label, CheckName("fabric", header.fabric())));
  RETURN_IF_ERROR(At(label, CompleteChecks(*header.mutable_checks())));
  if (!request.fabric().empty() && request.fabric() != header.fabric()) {
    return Invalid(label, ": the patterns are for the fabric ", Quote(header.fabric()), ", not ",
                   Quote(request.fabric()));
  }
  if (request.chip().empty() == request.lot().empty())
    return Invalid("name either a chip or a lot");
  if (!request.chip().empty() && !header.chip().empty() && request.chip() != header.chip()) {
    return Invalid(label, ": the patterns are round ", header.round(), " of chip ",
                   Quote(header.chip()), ", not of ", Quote(request.chip()));
  }
  return header;
}

absl::Status ImportRoundLog(Database& database, const v1::ImportPatternsRequest& request,
                            const v1::PatternHeader& header, const SpooledLog& log,
                            const ReportImported& report) {
  return LogImport(database, request, header, log, report).Run();
}

}  // namespace nanoate
