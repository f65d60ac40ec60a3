// What a command or a report shows of a lot: the final results, or those of one insertion. All of
// them go through this view, so that they agree with each other.
#pragma once

#include <string>
#include <vector>

#include "client/connection/client.h"
#include "nanoate/v1/lot.pb.h"

namespace nanoate {

// Null if the lot has none of that name.
const v1::Insertion* InsertionOfLot(const v1::Lot& lot, const std::string& name);

// The die's result in force in that insertion, or null.
const v1::DieResult* ResultInInsertion(const v1::Die& die, const std::string& insertion);

struct LotView {
  // `name` is that of an insertion which the lot has, or empty for the final results.
  static absl::StatusOr<LotView> Of(const v1::GetLotResponse& state, const std::string& name);

  // The result by which the die counts here, or null.
  const v1::DieResult* ResultOf(const v1::Die& die) const;

  // The wafers, with the counts of this view.
  absl::StatusOr<std::vector<v1::Wafer>> Wafers(const Client& client) const;

  // Sentences that say why the counts may still change; none if all work is done.
  std::vector<std::string> Unfinished() const;

  // In the view of an insertion, `counts` and `recipe` are that insertion's.
  v1::Lot lot;
  std::string insertion;
  bool imported = false;
  v1::Yield final_counts;
  uint64_t testing = 0;
  uint64_t grading = 0;
};

}  // namespace nanoate
