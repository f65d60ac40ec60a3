// Where a chip's test from stored patterns stands.
//
// The server keeps no strategy between two rounds. It keeps the chip's answers, and gives them to a
// new strategy whenever it has to plan the next round.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "server/checks/checked_rounds.h"
#include "storage/database.h"
#include "storage/stores/round_store.h"

namespace nanoate {

// The rounds that one chip has had in one insertion.
class RoundHistory {
 public:
  RoundHistory(Sql& sql, std::string chip, std::string insertion);

  // The rounds of its newest test, in order. Those that failed or were set aside are left out.
  const std::vector<ImportedRound>& test() const { return test_; }

  // The run that has imported this log already, or 0. A log that a retest has superseded counts as
  // new. Without a `log_fingerprint`, only the very same file is recognised.
  uint64_t RunOfSameLog(const ImportedRound& round) const;

  // Refuses unless the test has a further round that can be planned.
  absl::Status CheckGoesOn() const;
  // Refuses a round that does not follow the newest one. Round 1 begins a new test at any time.
  absl::Status CheckComesNext(const ImportedRound& round) const;

 private:
  std::string Whose() const;

  std::string chip_;
  std::string insertion_;
  std::vector<ImportedRound> all_;
  std::vector<ImportedRound> test_;
  // The test had ended, so its answers were dropped, and then its last round was voided.
  bool answers_lost_ = false;
};

// The default test, brought to where it stood after these rounds. The fabric must have a test port.
absl::StatusOr<std::unique_ptr<CheckedRounds>> ReplayRounds(
    Database& database, const v1::Fabric& fabric, const v1::Checks& checks,
    const std::vector<ImportedRound>& rounds);

}  // namespace nanoate
