#include "storage/stores/round_store.h"

#include "storage/stores/records.h"

namespace nanoate::store {

void PutRound(Sql& sql, const ImportedRound& round) {
  sql.Execute("INSERT INTO rounds VALUES (?1, ?2, ?3) ON CONFLICT (run) DO UPDATE SET body = ?3",
              round.run_id(), round.chip(), round);
}

std::vector<ImportedRound> RoundsOf(Sql& sql, const std::string& chip) {
  std::vector<ImportedRound> rounds;
  Rows rows = sql.Query("SELECT body FROM rounds WHERE chip = ? ORDER BY run", chip);
  while (rows.Next()) rounds.push_back(rows.Parsed<ImportedRound>(0));
  return rounds;
}

void DeleteRound(Sql& sql, uint64_t run) { sql.Execute("DELETE FROM rounds WHERE run = ?", run); }

void AddRoundAnswers(Sql& sql, uint64_t run, const std::vector<std::string>& packed) {
  for (size_t step = 0; step < packed.size(); ++step)
    sql.Execute("INSERT INTO round_answers VALUES (?, ?, ?)", run, step, Blob{packed[step]});
}

bool HasRoundAnswers(Sql& sql, uint64_t run) {
  return sql.Integer("SELECT 1 FROM round_answers WHERE run = ? LIMIT 1", run) != 0;
}

std::vector<std::string> GetRoundAnswers(Sql& sql, uint64_t run) {
  std::vector<std::string> answers;
  Rows rows = sql.Query("SELECT answer FROM round_answers WHERE run = ? ORDER BY step", run);
  while (rows.Next()) answers.push_back(Decompress(rows.Bytes(0)));
  return answers;
}

void DropRoundAnswers(Sql& sql, uint64_t run) {
  sql.Execute("DELETE FROM round_answers WHERE run = ?", run);
}

}  // namespace nanoate::store
