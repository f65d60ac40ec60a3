#include "storage/stores/result_store.h"

#include "absl/strings/ascii.h"
#include "model/base/text.h"
#include "model/lot/bins.h"
#include "storage/stores/defect_store.h"
#include "storage/stores/locks.h"
#include "storage/stores/lot_store.h"
#include "storage/stores/records.h"

namespace nanoate::store {
namespace {

// A die as it is stored.
struct DieRow {
  static std::optional<DieRow> Of(Sql& sql, const std::string& chip) {
    Rows row = sql.Query("SELECT id, wafer, body FROM dies WHERE chip = ?", chip);
    if (!row.Next()) return std::nullopt;
    return DieRow{row.Integer(0), row.Integer(1), row.Parsed<v1::Die>(2)};
  }

  int64_t id;
  int64_t wafer;
  v1::Die die;
};

// Adds a result to its wafer's counts, or with -1 takes it away.
void CountResult(Sql& sql, int64_t wafer, const v1::DieResult& result, int change) {
  sql.Execute(
      "INSERT INTO bins VALUES (?1, ?2, ?3) ON CONFLICT (wafer, bin) DO UPDATE SET dies = "
      "bins.dies + ?3",
      wafer, result.bin(), change);
  if (result.origin() == v1::ORIGIN_SIMULATED)
    sql.Execute("UPDATE wafers SET simulated = simulated + ? WHERE id = ?", change, wafer);
}

void RewriteResult(Sql& sql, const DieRow& row, const v1::DieResult& result) {
  sql.Execute(
      "UPDATE results SET body = ? WHERE id = (SELECT id FROM results WHERE die = ? ORDER BY id "
      "LIMIT 1 OFFSET ?)",
      result, row.id, result.attempt() - 1);
}

// Null leaves the die without a result.
void PutInForce(Sql& sql, DieRow& row, const v1::DieResult* result) {
  if (row.die.has_result()) CountResult(sql, row.wafer, row.die.result(), -1);
  row.die.clear_result();
  if (result != nullptr) CountResult(sql, row.wafer, *row.die.mutable_result() = *result, 1);
  sql.Execute("UPDATE dies SET body = ? WHERE id = ?", row.die, row.id);
}

// Keeps the lot's sums of the results that showed a defect.
void CountFlaws(Sql& sql, const std::string& lot, const v1::DieResult& result, int change) {
  const auto unusable = static_cast<int64_t>(result.test().parts() - result.test().usable());
  if (unusable == 0 || result.tester_report().flawless_unconfirmed()) return;
  sql.Execute(
      "UPDATE lots SET flawed_results = flawed_results + ?, unusable_parts = unusable_parts + ? "
      "WHERE name = ?",
      change, change * unusable, lot);
}

// If defects fell independently, a die would then be flawless once in 20,000.
void HoldFlawlessIfImplausible(Sql& sql, const std::string& lot) {
  if (sql.Integer("SELECT flawed_results >= 3 AND unusable_parts >= 10 * flawed_results FROM lots "
                  "WHERE name = ?",
                  lot) == 0)
    return;
  while (true) {
    Rows first = sql.Query(
        "SELECT dies.id, body FROM flawless JOIN dies ON dies.id = die WHERE lot = ? LIMIT 1", lot);
    if (!first.Next()) return;
    v1::DieResult result = first.Parsed<v1::Die>(1).result();
    result.set_bin(kHeldBin);
    result.set_bin_name(kHeldName);
    result.set_passed(false);
    result.set_held(true);
    result.clear_outlier();
    result.add_warnings(
        "held for a retest on another site: beside the lot's other dies, a flawless one is "
        "implausible");
    ReplaceResult(sql, result);
    sql.Execute("DELETE FROM flawless WHERE die = ?", first.Integer(0));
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
  std::optional<DieRow> row = DieRow::Of(sql, result.chip());
  if (place == 0 || !row) return;
  // An earlier test that still waits for its verify run must not supersede this one later.
  sql.Execute("DELETE FROM ungraded WHERE chip = ? AND id <= ?", result.chip(), place);
  v1::DieResult before = row->die.result();
  result.set_x(row->die.x());
  result.set_y(row->die.y());
  if (before.run_id() == result.run_id()) {
    result.set_attempt(before.attempt());
    return ReplaceResult(sql, result);
  }
  if (row->die.has_result()) {
    before.set_superseded(true);
    RewriteResult(sql, *row, before);
    sql.Execute("DELETE FROM flawless WHERE die = ?", row->id);
  }
  if (NeedsSecondOpinion(result, before))
    sql.Execute("INSERT INTO flawless VALUES (?, ?)", row->id, lot);
  CountFlaws(sql, lot, result, 1);
  result.set_attempt(1 + sql.Integer("SELECT count(*) FROM results WHERE die = ?", row->id));
  sql.Execute("INSERT INTO results (wafer, die, body) VALUES (?, ?, ?)", row->wafer, row->id,
              result);
  PutInForce(sql, *row, &result);
  HoldFlawlessIfImplausible(sql, lot);
}

void ReplaceResult(Sql& sql, const v1::DieResult& result) {
  std::optional<DieRow> row = DieRow::Of(sql, result.chip());
  if (!row) return;
  RewriteResult(sql, *row, result);
  PutInForce(sql, *row, &result);
}

absl::Status CheckVoidReason(const std::string& reason) {
  constexpr size_t kReasonBytes = 1000;
  if (!absl::StripAsciiWhitespace(reason).empty() && reason.size() <= kReasonBytes)
    return absl::OkStatus();
  return Invalid("give a reason for the record, of at most ", Grouped(kReasonBytes), " bytes");
}

absl::StatusOr<v1::VoidResultResponse> VoidResult(Sql& sql, const v1::VoidResultRequest& request) {
  RETURN_IF_ERROR(CheckVoidReason(request.reason()));
  const std::string lot = LotOf(sql, request.chip());
  LockLot(sql, lot);
  std::optional<DieRow> row = DieRow::Of(sql, request.chip());
  if (!row) return NotFound("chip ", Quote(request.chip()), " is in no lot");
  std::vector<v1::DieResult> results = ResultsOf(sql, request.chip());
  const uint32_t attempt = request.attempt() != 0 ? request.attempt() : row->die.result().attempt();
  if (attempt == 0 || attempt > results.size())
    return NotFound("chip ", Quote(request.chip()), " has no such result");
  v1::DieResult& result = results[attempt - 1];
  if (result.void_reason().empty()) {
    result.set_void_reason(request.reason());
    RewriteResult(sql, *row, result);
    CountFlaws(sql, lot, result, -1);
    sql.Execute("DELETE FROM ungraded WHERE run = ?", result.run_id());
  }
  if (attempt == row->die.result().attempt()) {
    v1::DieResult* earlier = nullptr;
    for (v1::DieResult& other : results) earlier = other.void_reason().empty() ? &other : earlier;
    if (earlier != nullptr) {
      earlier->set_superseded(false);
      RewriteResult(sql, *row, *earlier);
      // It was graded under the recipe of its day.
      sql.Execute(
          "INSERT INTO ungraded (run, chip, lot) SELECT ?1, ?2, ?3 WHERE ?4 = 0 AND NOT EXISTS "
          "(SELECT 1 FROM ungraded WHERE chip = ?2)",
          earlier->run_id(), request.chip(), lot, earlier->held());
      sql.Announce(kGradingTopic);
    }
    PutInForce(sql, *row, earlier);
    sql.Execute("DELETE FROM flawless WHERE die = ?", row->id);
  }
  v1::VoidResultResponse response;
  *response.mutable_result() = result;
  *response.mutable_die() = row->die;
  return response;
}

std::vector<v1::DieResult> ResultsOf(Sql& sql, const std::string& chip) {
  std::vector<v1::DieResult> results;
  Rows rows = sql.Query(
      "SELECT results.body FROM dies CROSS JOIN results ON die = dies.id WHERE chip = ? ORDER BY "
      "results.id",
      chip);
  while (rows.Next()) results.push_back(rows.Parsed<v1::DieResult>(0));
  return results;
}

void DeleteDie(Sql& sql, const std::string& chip) {
  const std::optional<DieRow> row = DieRow::Of(sql, chip);
  if (!row) return;
  if (row->die.has_result()) CountResult(sql, row->wafer, row->die.result(), -1);
  sql.Execute("UPDATE wafers SET dies = dies - 1 WHERE id = ?", row->wafer);
  sql.Execute("DELETE FROM flawless WHERE die = ?", row->id);
  sql.Execute("DELETE FROM results WHERE die = ?", row->id);
  sql.Execute("DELETE FROM dies WHERE id = ?", row->id);
}

absl::StatusOr<v1::ListDieResultsResponse> ListDieResults(
    Sql& sql, const v1::ListDieResultsRequest& request) {
  ASSIGN_OR_RETURN(const Page page, Page::Of(request));
  ASSIGN_OR_RETURN(const int64_t wafer, FindWafer(sql, request.lot(), request.wafer()));
  v1::ListDieResultsResponse response;
  const auto with_faults = [&](const Rows& row, v1::DieResult& result) {
    Rows::Parse(row.Bytes(1), result);
    if (const auto map = GetDefectMap(sql, result.chip(), result.test().defect_map_version());
        map.ok())
      *result.mutable_faults() = map->faults();
  };
  response.set_next_page_token(page.Fill(
      sql.Query("SELECT id, body FROM results WHERE wafer = ? AND id > ? ORDER BY id LIMIT ?",
                wafer, page.after(), page.rows()),
      *response.mutable_results(), with_faults));
  return response;
}

std::vector<v1::DieResult> LatestResults(Sql& sql, int most) {
  std::vector<v1::DieResult> results;
  for (Rows rows = sql.Query("SELECT body FROM results ORDER BY id DESC LIMIT ?", most);
       rows.Next();)
    results.push_back(rows.Parsed<v1::DieResult>(0));
  return results;
}

}  // namespace nanoate::store
