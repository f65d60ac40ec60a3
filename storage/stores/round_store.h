// The imported rounds of tests from stored patterns, and the answers from which later rounds are
// planned. Every writer here needs the chip's lock.
#pragma once

#include <string>
#include <vector>

#include "nanoate/stored/v1/rounds.pb.h"
#include "storage/engines/sql.h"

namespace nanoate {

using ImportedRound = stored::v1::ImportedRound;

namespace store {

// Adds the round, or replaces what is stored of it.
void PutRound(Sql& sql, const ImportedRound& round);
// In all insertions; the oldest first.
std::vector<ImportedRound> RoundsOf(Sql& sql, const std::string& chip);
// Its answers go with it.
void DeleteRound(Sql& sql, uint64_t run);

// `packed` has each step's answer after Compress, which is slow enough to be done outside the
// transaction.
void AddRoundAnswers(Sql& sql, uint64_t run, const std::vector<std::string>& packed);
bool HasRoundAnswers(Sql& sql, uint64_t run);
// Unpacked. Empty if they have been dropped.
std::vector<std::string> GetRoundAnswers(Sql& sql, uint64_t run);
void DropRoundAnswers(Sql& sql, uint64_t run);

}  // namespace store
}  // namespace nanoate
