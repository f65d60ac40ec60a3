// How writers keep out of each other's way, and how they tell waiters of a change.
//
// A transaction takes its locks in the order of this file. Only the holder of a lot's lock takes
// the locks of many chips; a claim takes a second one only if it is free, or if the tester names
// that chip. Should two still wait for each other, PostgreSQL ends one with ABORTED, and its caller
// tries again.
#pragma once

#include <string>
#include "storage/engines/sql.h"

namespace nanoate::store {

// Guards a lot's wafers, dies, bins and results.
inline void LockLot(Sql& sql, const std::string& lot) { sql.Lock("lot", lot); }

// Guards a tester's entry, and the claims of its sites.
inline void LockTester(Sql& sql, const std::string& tester) { sql.Lock("tester", tester); }

// Guards a chip's runs with their steps and events, who may lease it, and its maps and mappings.
inline void LockChip(Sql& sql, const std::string& chip) { sql.Lock("chip", chip); }
inline bool TryLockChip(Sql& sql, const std::string& chip) { return sql.TryLock("chip", chip); }

// Guards the end of the stream of results. Entries get their numbers under this lock, so they are
// committed in the order of their numbers.
inline void LockFeed(Sql& sql) { sql.Lock("feed", ""); }

// The topics of Signals.
inline constexpr char kResultsTopic[] = "results";
inline constexpr char kTokensTopic[] = "tokens";
inline constexpr char kGradingTopic[] = "grading";
inline std::string RunTopic(uint64_t run) { return absl::StrCat("run ", run); }

}  // namespace nanoate::store
