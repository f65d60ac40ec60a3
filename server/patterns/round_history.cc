#include "server/patterns/round_history.h"

#include "model/base/text.h"
#include "model/insertion.h"
#include "server/diagnosis/strategies.h"
#include "server/patterns/round_file.h"

namespace nanoate {

RoundHistory::RoundHistory(Sql& sql, std::string chip, std::string insertion)
    : chip_(std::move(chip)), insertion_(std::move(insertion)), all_(store::RoundsOf(sql, chip_)) {
  std::erase_if(all_, [&](const ImportedRound& round) { return round.insertion() != insertion_; });
  for (const ImportedRound& round : all_) {
    if (round.version() == 0) continue;
    if (round.header().round() == 1) test_.clear();
    test_.push_back(round);
  }
  answers_lost_ = !test_.empty() && test_.back().more_rounds() &&
                  !store::HasRoundAnswers(sql, test_.back().run_id());
}

uint64_t RoundHistory::RunOfSameLog(const ImportedRound& round) const {
  if (all_.empty()) return 0;
  const auto same_file = [&](const ImportedRound& known) {
    return known.file_fingerprint() == round.file_fingerprint();
  };
  // The log of a wafer may have a die twice. Its first part is then superseded, and yet not new.
  const bool file_is_newest = same_file(all_.back()) || (!test_.empty() && same_file(test_[0]));
  const uint64_t newest_test = test_.empty() ? 0 : test_[0].run_id();
  for (auto known = all_.rbegin(); known != all_.rend(); ++known) {
    const bool same_log = round.log_fingerprint().empty()
                              ? same_file(*known)
                              : known->log_fingerprint() == round.log_fingerprint();
    if (!same_log || known->header().fingerprint() != round.header().fingerprint() ||
        known->simulated() != round.simulated())
      continue;
    // Importing the logs again is the way to get the answers back.
    if (answers_lost_ && known->version() != 0) return 0;
    if (known->run_id() >= newest_test || (file_is_newest && same_file(*known)))
      return known->run_id();
  }
  return 0;
}

std::string RoundHistory::Whose() const {
  return absl::StrCat("chip ", Quote(chip_),
                      insertion_ == kDefaultInsertion ? "" : " in insertion " + Quote(insertion_));
}

absl::Status RoundHistory::CheckGoesOn() const {
  if (test_.empty()) {
    return Refused(Whose(),
                   " has no imported round yet; round 1 is the same for every chip, and comes "
                   "from: nanoate patterns export --fabric NAME");
  }
  if (!test_.back().more_rounds()) {
    return Refused(Whose(), " has no round left; its test ended with round ",
                   test_.back().header().round(), ", in run ", test_.back().run_id());
  }
  if (!answers_lost_) return absl::OkStatus();
  return Refused("the answers of ", Whose(),
                 " were dropped when a test ended that has been voided since; import the log of "
                 "round 1 again");
}

absl::Status RoundHistory::CheckComesNext(const ImportedRound& round) const {
  const v1::PatternHeader& header = round.header();
  if (header.round() == 1) return absl::OkStatus();
  RETURN_IF_ERROR(CheckGoesOn());
  const ImportedRound& newest = test_.back();
  if (newest.run_id() != header.after_run() || newest.header().round() + 1 != header.round()) {
    return Refused("the patterns are round ", header.round(), " after run ", header.after_run(),
                   ", but the newest round of ", Whose(), " is round ", newest.header().round(),
                   ", in run ", newest.run_id(), "; export the chip's next round again");
  }
  if (newest.simulated() == round.simulated()) return absl::OkStatus();
  return Invalid("round ", newest.header().round(), " of ", Whose(), " was ",
                 newest.simulated() ? "simulated" : "measured", ", so round ", header.round(),
                 " must be too; give --simulated or --sim in every round, or in none");
}

absl::StatusOr<std::unique_ptr<CheckedRounds>> ReplayRounds(
    Database& database, const v1::Fabric& fabric, const v1::Checks& checks,
    const std::vector<ImportedRound>& rounds) {
  auto test = std::make_unique<CheckedRounds>(fabric, checks, MakeRoundTest(fabric));
  for (const ImportedRound& round : rounds) {
    ASSIGN_OR_RETURN(const RoundFile file,
                     RoundFile::Of(fabric, round.header(), test->PlanRound()));
    if (file.header().fingerprint() != round.header().fingerprint()) {
      return Refused("this nanoate plans round ", round.header().round(), " of chip ",
                     Quote(round.chip()),
                     " differently from the one that imported it; begin again with round 1");
    }
    std::vector<std::string> answers;
    const auto read = [&](Sql& sql) { answers = store::GetRoundAnswers(sql, round.run_id()); };
    RETURN_IF_ERROR(database.Read(read));
    if (answers.size() != file.reconfigurations())
      return Refused("the test of chip ", Quote(round.chip()), " has ended or changed meanwhile");
    RETURN_IF_ERROR(test->TakeRound(answers));
  }
  return test;
}

}  // namespace nanoate
