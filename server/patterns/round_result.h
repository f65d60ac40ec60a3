// Turns a chip's answers to one round into a finished run and its evidence.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "server/checks/checked_rounds.h"
#include "server/floor/kinds/run_kind.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/round_store.h"

namespace nanoate {

// All that a round adds to the database. Making it is the slow work, so the transaction is brief.
struct RoundResult {
  ImportedRound round;
  v1::Run run;
  RunProducts products;                     // Has no map if the run has failed.
  std::vector<std::string> packed_answers;  // Only if more rounds follow.
};

// `test` has planned the round that `answers` belong to. With `last_round`, none is planned after
// it.
absl::StatusOr<RoundResult> WeighRound(const v1::Fabric& fabric, ImportedRound round,
                                       std::unique_ptr<CheckedRounds> test,
                                       std::vector<std::string> answers, bool last_round);

// Refuses a round for which the chip has no room, or that is out of order.
absl::Status CheckRoundFits(Sql& sql, const ImportedRound& round);

// Returns the new run, or the run of another call that has just imported the same log.
absl::StatusOr<v1::Run> StoreRound(Sql& sql, const store::ChipStamp& chip, RoundResult& result);

// Takes an imported round as the chip's last, if it is the newest and its test has not ended yet.
absl::StatusOr<v1::Run> MakeRoundTheLast(Sql& sql, uint64_t run_id);

}  // namespace nanoate
