// The stream of results, as the factory's other systems read it.
//
// Invariant: entries are committed in the order of their numbers, and a cursor is such a number. So
// a reader that has seen one entry has seen all before it, however many servers write.
#pragma once

#include <string>

#include "model/base/status.h"
#include "nanoate/v1/lot.pb.h"
#include "storage/engines/sql.h"

namespace nanoate::store {

// Takes the lock of the stream until the transaction ends, so call it as late as possible.
void AddToFeed(Sql& sql, v1::ResultChange change);

// The next entries after a cursor, which is empty at the start. It has none at the end.
absl::StatusOr<v1::StreamResultsResponse> ResultsAfter(Sql& sql, const std::string& cursor);

}  // namespace nanoate::store
