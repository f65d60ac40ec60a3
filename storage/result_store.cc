#include "storage/result_store.h"

#include "storage/lot_store.h"
#include "storage/records.h"

namespace nanoate::store {

void AwaitGrade(Sql& sql, const v1::Run& run) {
  sql.Execute(
      "INSERT INTO ungraded (run, chip, lot) SELECT ?, chip, lot FROM dies "
      "JOIN wafers ON wafers.id = wafer JOIN lots ON lots.name = lot WHERE chip = ? AND test = ?",
      run.id(), run.chip(), run.spec().test());
}

bool AwaitsGrade(Sql& sql, const std::string& chip) {
  return sql.Integer("SELECT 1 FROM ungraded WHERE chip = ?", chip) != 0;
}

std::vector<Ungraded> ListUngraded(Sql& sql, int64_t after) {
  std::vector<Ungraded> tests;
  Rows rows =
      sql.Query("SELECT id, run, lot FROM ungraded WHERE id > ? ORDER BY id LIMIT 200", after);
  while (rows.Next()) {
    tests.push_back(
        {rows.Integer(0), static_cast<uint64_t>(rows.Integer(1)), std::string(rows.Bytes(2))});
  }
  return tests;
}

void AddResult(Sql& sql, v1::DieResult result) {
  if (sql.Execute("DELETE FROM ungraded WHERE run = ?", result.run_id()) == 0) return;
  Rows row = sql.Query("SELECT id, wafer, body FROM dies WHERE chip = ?", result.chip());
  row.Next();
  const int64_t id = row.Integer(0);
  const int64_t wafer = row.Integer(1);
  auto die = row.Parsed<v1::Die>(2);
  const auto count = [&](uint32_t bin, int change) {
    sql.Execute("INSERT INTO bins VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET dies = dies + ?3",
                wafer, bin, change);
  };
  if (die.has_result()) {
    die.mutable_result()->set_superseded(true);
    sql.Execute(
        "UPDATE results SET body = ? WHERE id = (SELECT max(id) FROM results WHERE die = ?)",
        die.result(), id);
    count(die.result().bin(), -1);
  }
  const int more_simulated = int{result.origin() == v1::ORIGIN_SIMULATED} -
                             int{die.result().origin() == v1::ORIGIN_SIMULATED};
  if (more_simulated != 0)
    sql.Execute("UPDATE wafers SET simulated = simulated + ? WHERE id = ?", more_simulated, wafer);
  result.set_x(die.x());
  result.set_y(die.y());
  result.set_attempt(die.result().attempt() + 1);
  count(result.bin(), 1);
  sql.Execute("INSERT INTO results (wafer, die, body) VALUES (?, ?, ?)", wafer, id, result);
  *die.mutable_result() = std::move(result);
  sql.Execute("UPDATE dies SET body = ? WHERE id = ?", die, id);
}

absl::StatusOr<v1::ListDieResultsResponse> ListDieResults(
    Sql& sql, const v1::ListDieResultsRequest& request) {
  ASSIGN_OR_RETURN(const Page page, Page::Of(request));
  ASSIGN_OR_RETURN(const int64_t wafer, FindWafer(sql, request.lot(), request.wafer()));
  v1::ListDieResultsResponse response;
  response.set_next_page_token(
      page.Fill(sql.Query("SELECT id, body FROM results WHERE wafer = ? AND id > ? ORDER BY id",
                          wafer, page.after()),
                *response.mutable_results()));
  return response;
}

}  // namespace nanoate::store
