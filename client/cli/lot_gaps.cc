#include "client/cli/lot_gaps.h"

#include <map>

#include "client/connection/calls.h"
#include "model/base/text.h"

namespace nanoate::cli {
namespace {

constexpr uint64_t kDiesOfQuickGapSearch = 5000;

using MissedInsertions = std::map<std::string, uint64_t>;  // Passing dies, by insertion.

// Counts for the insertions that `missed` names.
absl::Status CountMissedInsertions(const Client& client, const LotView& view,
                                   MissedInsertions& missed) {
  ASSIGN_OR_RETURN(const std::vector<v1::Wafer> wafers, view.Wafers(client));
  for (const v1::Wafer& wafer : wafers) {
    ASSIGN_OR_RETURN(const auto list, call::ListDies(client, view.lot.name(), wafer.name()));
    for (const v1::Die& die : list.dies()) {
      if (!die.result().passed()) continue;
      for (auto& [insertion, dies] : missed) dies += ResultInInsertion(die, insertion) == nullptr;
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::vector<std::string>> WarningsOfMissedInsertions(const Client& client,
                                                                    const LotView& view,
                                                                    GapSearch search) {
  const v1::Lot& lot = view.lot;
  std::vector<std::string> warnings;
  if (!view.insertion.empty() || lot.insertions_size() < 2) return warnings;
  const bool exact = search == GapSearch::kExact || lot.counts().dies() <= kDiesOfQuickGapSearch;
  MissedInsertions missed;
  for (const v1::Insertion& insertion : lot.insertions()) {
    const v1::Yield& own = insertion.counts();
    if (insertion.imported() || own.tested() + own.held() == lot.counts().dies()) continue;
    if (exact) {
      missed[insertion.name()] = 0;
    } else if (lot.counts().passed() > own.passed()) {
      // A die that passes in the end has passed every insertion that it was in.
      missed[insertion.name()] = lot.counts().passed() - own.passed();
    }
  }
  if (exact && !missed.empty()) RETURN_IF_ERROR(CountMissedInsertions(client, view, missed));
  for (const auto& [insertion, dies] : missed) {
    if (dies == 0) continue;
    warnings.push_back(absl::StrCat(
        exact ? "" : "at least ", Counted(dies, "passing die"), dies == 1 ? " has" : " have",
        " not been in insertion ", Quote(insertion), "; to test ", dies == 1 ? "it" : "them", ", ",
        lot.has_close_time() ? "reopen the lot and " : "", "run: nanoate lot test ",
        Quote(lot.name()), " --insertion ", Quote(insertion), " --retest none"));
  }
  return warnings;
}

}  // namespace nanoate::cli
