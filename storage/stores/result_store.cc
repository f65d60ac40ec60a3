#include "storage/stores/result_store.h"

#include "model/lot/bins.h"
#include "storage/stores/locks.h"
#include "storage/stores/lot_store.h"
#include "storage/stores/records.h"

namespace nanoate::store {

namespace {

void CountBin(Sql& sql, int64_t wafer, uint32_t bin, int change) {
  sql.Execute(
      "INSERT INTO bins VALUES (?1, ?2, ?3) ON CONFLICT (wafer, bin) DO UPDATE SET dies = "
      "bins.dies + ?3",
      wafer, bin, change);
}

void RewriteLastResult(Sql& sql, int64_t die, const v1::DieResult& result) {
  sql.Execute("UPDATE results SET body = ? WHERE id = (SELECT max(id) FROM results WHERE die = ?)",
              result, die);
}

// If defects fell independently, a die would then be flawless once in 20,000.
void HoldFlawlessIfImplausible(Sql& sql, const std::string& lot) {
  if (sql.Integer("SELECT flawed_results >= 3 AND unusable_parts >= 10 * flawed_results FROM lots "
                  "WHERE name = ?",
                  lot) == 0)
    return;
  while (const int64_t id = sql.Integer("SELECT die FROM flawless WHERE lot = ? LIMIT 1", lot)) {
    Rows row = sql.Query("SELECT wafer, body FROM dies WHERE id = ?", id);
    row.Next();
    auto die = row.Parsed<v1::Die>(1);
    v1::DieResult& result = *die.mutable_result();
    CountBin(sql, row.Integer(0), result.bin(), -1);
    CountBin(sql, row.Integer(0), kHeldBin, 1);
    result.set_bin(kHeldBin);
    result.set_bin_name(kHeldName);
    result.set_passed(false);
    result.set_held(true);
    result.add_warnings(
        "held for a retest on another site: beside the lot's other dies, a flawless one is "
        "implausible");
    RewriteLastResult(sql, id, result);
    sql.Execute("UPDATE dies SET body = ? WHERE id = ?", die, id);
    sql.Execute("DELETE FROM flawless WHERE die = ?", id);
  }
}

// Two probes are not both dead.
bool NeedsSecondOpinion(const v1::DieResult& result, const v1::DieResult& before) {
  const bool other_site = before.tester() != result.tester() || before.site() != result.site();
  return result.tester_report().flawless_unconfirmed() &&
         !(before.tester_report().flawless_unconfirmed() && other_site);
}

}  // namespace

void AddResult(Sql& sql, const std::string& lot, v1::DieResult result) {
  LockLot(sql, lot);
  const int64_t place = sql.Integer("SELECT id FROM ungraded WHERE run = ?", result.run_id());
  if (place == 0) return;
  // An earlier test that still waits for its verify run must not supersede this one later.
  sql.Execute("DELETE FROM ungraded WHERE chip = ? AND id <= ?", result.chip(), place);
  Rows row = sql.Query("SELECT id, wafer, body FROM dies WHERE chip = ?", result.chip());
  row.Next();
  const int64_t id = row.Integer(0);
  const int64_t wafer = row.Integer(1);
  auto die = row.Parsed<v1::Die>(2);

  if (die.has_result()) {
    die.mutable_result()->set_superseded(true);
    RewriteLastResult(sql, id, die.result());
    CountBin(sql, wafer, die.result().bin(), -1);
    sql.Execute("DELETE FROM flawless WHERE die = ?", id);
  }
  if (NeedsSecondOpinion(result, die.result()))
    sql.Execute("INSERT INTO flawless VALUES (?, ?)", id, lot);
  if (const uint64_t unusable = result.test().parts() - result.test().usable();
      unusable > 0 && !result.tester_report().flawless_unconfirmed()) {
    sql.Execute(
        "UPDATE lots SET flawed_results = flawed_results + 1, unusable_parts = unusable_parts + ? "
        "WHERE name = ?",
        unusable, lot);
  }
  const int more_simulated = int{result.origin() == v1::ORIGIN_SIMULATED} -
                             int{die.result().origin() == v1::ORIGIN_SIMULATED};
  if (more_simulated != 0)
    sql.Execute("UPDATE wafers SET simulated = simulated + ? WHERE id = ?", more_simulated, wafer);
  result.set_x(die.x());
  result.set_y(die.y());
  result.set_attempt(die.result().attempt() + 1);
  CountBin(sql, wafer, result.bin(), 1);
  sql.Execute("INSERT INTO results (wafer, die, body) VALUES (?, ?, ?)", wafer, id, result);
  *die.mutable_result() = std::move(result);
  sql.Execute("UPDATE dies SET body = ? WHERE id = ?", die, id);
  HoldFlawlessIfImplausible(sql, lot);
}

absl::StatusOr<v1::ListDieResultsResponse> ListDieResults(
    Sql& sql, const v1::ListDieResultsRequest& request) {
  ASSIGN_OR_RETURN(const Page page, Page::Of(request));
  ASSIGN_OR_RETURN(const int64_t wafer, FindWafer(sql, request.lot(), request.wafer()));
  v1::ListDieResultsResponse response;
  response.set_next_page_token(page.Fill(
      sql.Query("SELECT id, body FROM results WHERE wafer = ? AND id > ? ORDER BY id LIMIT ?",
                wafer, page.after(), page.rows()),
      *response.mutable_results()));
  return response;
}

}  // namespace nanoate::store
