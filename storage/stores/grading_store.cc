#include "storage/stores/grading_store.h"

#include "model/insertion.h"
#include "model/lot/insertions.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/locks.h"
#include "storage/stores/lot_store.h"

namespace nanoate::store {

void AwaitGrade(Sql& sql, const v1::Run& run) {
  const std::optional<v1::Lot> lot = LotOfDie(sql, run.chip());
  const std::string insertion = InsertionOrDefault(run.spec().insertion());
  if (!lot || lot->has_close_time() || IsImportedInsertion(*lot, insertion) ||
      !SameTest(RecipeOf(*lot, insertion).test(), run.spec().test()))
    return;
  // Grading this test brings the die's other results up to date as well.
  DropGrade(sql, run.chip(), 0);
  sql.Execute(
      "INSERT INTO ungraded (chip, run, insertion, lot) VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING",
      run.chip(), run.id(), insertion, lot->name());
  sql.Announce(kGradingTopic);
}

void GradeAgain(Sql& sql, const std::string& chip) {
  RaiseRevision(sql, chip);
  if (sql.Changed("UPDATE ungraded SET waits_for = 0 WHERE chip = ?", chip) == 0) {
    const bool has_result =
        sql.Integer("SELECT 1 FROM dies CROSS JOIN results ON die = dies.id WHERE chip = ? LIMIT 1",
                    chip) != 0;
    const std::optional<v1::Lot> lot = has_result ? LotOfDie(sql, chip) : std::nullopt;
    if (!lot || lot->has_close_time()) return;
    sql.Execute(
        "INSERT INTO ungraded (chip, run, insertion, lot) VALUES (?, 0, '', ?) "
        "ON CONFLICT DO NOTHING",
        chip, lot->name());
  }
  sql.Announce(kGradingTopic);
}

uint64_t GradeLotAgain(Sql& sql, const std::string& lot) {
  sql.Announce(kGradingTopic);
  return sql.Changed(
      "INSERT INTO ungraded (chip, run, insertion, lot) SELECT chip, 0, '', lot FROM wafers "
      "JOIN dies ON dies.wafer = wafers.id WHERE lot = ? "
      "AND EXISTS (SELECT 1 FROM results WHERE die = dies.id) "
      "AND NOT EXISTS (SELECT 1 FROM ungraded WHERE ungraded.chip = dies.chip) "
      "ORDER BY dies.id ON CONFLICT DO NOTHING",
      lot);
}

bool AwaitsGrade(Sql& sql, const std::string& chip, const std::string& insertion) {
  return sql.Integer("SELECT 1 FROM ungraded WHERE chip = ? AND insertion = ? LIMIT 1", chip,
                     insertion) != 0;
}

bool HasLaterEntry(Sql& sql, const Ungraded& entry) {
  return sql.Integer("SELECT 1 FROM ungraded WHERE chip = ? AND id > ? LIMIT 1", entry.chip,
                     entry.place) != 0;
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
  std::vector<Ungraded> entries;
  Rows rows = sql.Query(
      "SELECT id, run, chip, waits_for FROM ungraded AS test WHERE lot = ? AND id > ? "
      "AND claim_expires < now_ms() "
      "AND test.id = (SELECT min(ready.id) FROM ungraded AS ready WHERE ready.chip = test.chip "
      "AND NOT EXISTS (SELECT 1 FROM runs WHERE runs.id = ready.waits_for AND state <= 2)) "
      "ORDER BY id LIMIT ?",
      lot, after, most);
  while (rows.Next())
    entries.push_back({rows.Integer(0), static_cast<uint64_t>(rows.Integer(1)), rows.Text(2), lot,
                       static_cast<uint64_t>(rows.Integer(3))});
  return entries;
}

bool ClaimGrade(Sql& sql, int64_t place, const std::string& grader) {
  return sql.Changed(
             "UPDATE ungraded SET grader = ?, claim_expires = now_ms() + ? WHERE id = ? AND "
             "claim_expires < now_ms()",
             grader, kGradingClaimMillis, place) == 1;
}

void RenewGradeClaim(Sql& sql, int64_t place, const std::string& grader) {
  sql.Execute("UPDATE ungraded SET claim_expires = now_ms() + ? WHERE id = ? AND grader = ?",
              kGradingClaimMillis, place, grader);
}

void ReleaseGrade(Sql& sql, int64_t place, const std::string& grader) {
  sql.Execute("UPDATE ungraded SET grader = '', claim_expires = 0 WHERE id = ? AND grader = ?",
              place, grader);
}

void ReleaseAllGrades(Sql& sql) {
  sql.Execute("UPDATE ungraded SET grader = '', claim_expires = 0 WHERE grader != ''");
}

void DeferGrade(Sql& sql, int64_t place, uint64_t until_run) {
  sql.Execute("UPDATE ungraded SET waits_for = ? WHERE id = ?", until_run, place);
}

bool TakeGrade(Sql& sql, const Ungraded& entry) {
  return sql.Changed(
             "DELETE FROM ungraded WHERE chip = ?1 AND id <= ?2 "
             "AND insertion = (SELECT insertion FROM ungraded WHERE id = ?2 AND chip = ?1)",
             entry.chip, entry.place) > 0;
}

void DropGrade(Sql& sql, const std::string& chip, uint64_t test) {
  sql.Execute("DELETE FROM ungraded WHERE chip = ? AND run = ?", chip, test);
}

}  // namespace nanoate::store
