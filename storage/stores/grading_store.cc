#include "storage/stores/grading_store.h"

#include "storage/stores/locks.h"

namespace nanoate::store {

void AwaitGrade(Sql& sql, const v1::Run& run) {
  if (sql.Changed("INSERT INTO ungraded (run, chip, lot) SELECT ?, chip, lot FROM dies "
                  "JOIN wafers ON wafers.id = wafer JOIN lots ON lots.name = lot WHERE chip = ? "
                  "AND test = ? ON CONFLICT DO NOTHING",
                  run.id(), run.chip(), run.spec().test()) > 0)
    sql.Announce(kGradingTopic);
}

bool AwaitsGrade(Sql& sql, const std::string& chip) {
  return sql.Integer("SELECT 1 FROM ungraded WHERE chip = ? LIMIT 1", chip) != 0;
}

int64_t SettledWaferOf(Sql& sql, const std::string& chip) {
  return sql.Integer(
      "SELECT wafer FROM dies AS own WHERE chip = ? "
      "AND NOT EXISTS (SELECT 1 FROM ungraded CROSS JOIN dies USING (chip) WHERE wafer = "
      "own.wafer) "
      "AND NOT EXISTS (SELECT 1 FROM runs CROSS JOIN dies USING (chip) WHERE state IN (1, 2) AND "
      "wafer = own.wafer)",
      chip);
}

std::vector<std::string> LotsToGrade(Sql& sql) {
  std::vector<std::string> lots;
  while (true) {
    Rows next = sql.Query("SELECT lot FROM ungraded WHERE lot > ? ORDER BY lot LIMIT 1",
                          lots.empty() ? "" : lots.back());
    if (!next.Next()) return lots;
    lots.push_back(next.Text(0));
  }
}

std::vector<Ungraded> ListUngraded(Sql& sql, const std::string& lot, int64_t after, int most) {
  std::vector<Ungraded> tests;
  Rows rows = sql.Query(
      "SELECT id, run FROM ungraded AS test WHERE lot = ? AND id > ? AND claim_expires < now_ms() "
      "AND test.id = (SELECT min(ready.id) FROM ungraded AS ready WHERE ready.chip = test.chip "
      "AND NOT EXISTS (SELECT 1 FROM runs WHERE runs.id = ready.waits_for AND state <= 2)) ORDER "
      "BY id LIMIT ?",
      lot, after, most);
  while (rows.Next())
    tests.push_back({rows.Integer(0), static_cast<uint64_t>(rows.Integer(1)), lot});
  return tests;
}

bool ClaimGrade(Sql& sql, uint64_t test, const std::string& grader) {
  return sql.Changed(
             "UPDATE ungraded SET grader = ?, claim_expires = now_ms() + ? WHERE run = ? AND "
             "claim_expires < now_ms()",
             grader, kGradingClaimMillis, test) == 1;
}

void RenewGradeClaim(Sql& sql, uint64_t test, const std::string& grader) {
  sql.Execute("UPDATE ungraded SET claim_expires = now_ms() + ? WHERE run = ? AND grader = ?",
              kGradingClaimMillis, test, grader);
}

void ReleaseGrade(Sql& sql, uint64_t test, const std::string& grader) {
  sql.Execute("UPDATE ungraded SET grader = '', claim_expires = 0 WHERE run = ? AND grader = ?",
              test, grader);
}

void ReleaseAllGrades(Sql& sql) {
  sql.Execute("UPDATE ungraded SET grader = '', claim_expires = 0 WHERE grader != ''");
}

void DeferGrade(Sql& sql, uint64_t test, uint64_t until_run) {
  sql.Execute("UPDATE ungraded SET waits_for = ? WHERE run = ?", until_run, test);
}

void DropGrade(Sql& sql, uint64_t test) { sql.Execute("DELETE FROM ungraded WHERE run = ?", test); }

}  // namespace nanoate::store
