#pragma once

#include <optional>

#include "nanoate/v1/lot.pb.h"

namespace nanoate {

// Whether the die has failed, and is not just waiting for a retest.
inline bool HasFailed(const v1::DieResult& result) { return !result.passed() && !result.held(); }

// Whether the die met a bin's rule, even if an outlier rule has failed it since.
inline bool MetItsRule(const v1::DieResult& result) {
  return result.passed() || !result.outlier().empty();
}

// Each sets the bin, its name and the verdict.
void PassInto(uint32_t bin, const std::string& name, v1::DieResult& result);
void Reject(v1::DieResult& result);
void HoldForRetest(const std::string& why, v1::DieResult& result);

// The newest of the die's results in force that came of one of nanoate's own tests; null if none
// did.
const v1::DieResult* NewestTested(const v1::Die& die);

// The die's final result, from its result in each insertion. `merged` is its grade on the map in
// force, where that may differ from its newest test's. Nothing if the die has no result at all.
//
// The final result passes only if the merged grade and every insertion pass.
std::optional<v1::DieResult> FinalResult(const v1::Die& die,
                                         const std::optional<v1::DieResult>& merged);

}  // namespace nanoate
