// Finds the dies that pass although they have missed an insertion. That happens to a die which had
// failed when the insertion was queued and has passed a retest since, or which was added later.
#pragma once

#include <string>
#include <vector>

#include "client/reports/lot_view.h"

namespace nanoate::cli {

enum class GapSearch {
  kExact,
  kQuick,  // A large lot is judged by its counts alone, which may miss some such dies.
};

// A warning for each of nanoate's own insertions that passing dies have missed. The view of a
// single insertion has none.
absl::StatusOr<std::vector<std::string>> WarningsOfMissedInsertions(const Client& client,
                                                                    const LotView& view,
                                                                    GapSearch search);

}  // namespace nanoate::cli
