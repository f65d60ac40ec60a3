#include "storage/stores/result_store.h"

#include "absl/strings/ascii.h"
#include "model/base/text.h"
#include "model/lot/bins.h"
#include "storage/stores/defect_store.h"
#include "storage/stores/evidence_store.h"
#include "storage/stores/locks.h"
#include "storage/stores/lot_store.h"
#include "storage/stores/records.h"

namespace nanoate::store {

namespace {

// Those that the result's own test found. A void test's evidence is gone, but its version stays.
void AddFaults(Sql& sql, v1::DieResult& result) {
  if (IsImported(result)) return;
  const uint32_t version = result.test().defect_map_version();
  for (const Evidence& piece : ValidEvidence(sql, result.chip())) {
    if (piece.own().version() != version) continue;
    *result.mutable_faults() = piece.own().faults();
    return;
  }
  if (const auto map = GetDefectMap(sql, result.chip(), version); map.ok())
    *result.mutable_faults() = map->faults();
}

}  // namespace

std::vector<v1::DieResult> ResultsOf(Sql& sql, const std::string& chip) {
  std::vector<v1::DieResult> results;
  Rows rows = sql.Query(
      "SELECT results.body FROM dies CROSS JOIN results ON die = dies.id WHERE chip = ? ORDER BY "
      "results.id",
      chip);
  while (rows.Next()) results.push_back(rows.Parsed<v1::DieResult>(0));
  return results;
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
  auto& results = *response.mutable_results();
  if (!request.insertion().empty()) {
    ASSIGN_OR_RETURN(const v1::Lot lot, FindLot(sql, request.lot()));
    RETURN_IF_ERROR(CheckHasInsertion(lot, request.insertion()));
    const auto of_others = [&](const v1::DieResult& result) {
      return result.insertion() != request.insertion();
    };
    results.erase(std::remove_if(results.begin(), results.end(), of_others), results.end());
  }
  for (v1::DieResult& result : results) AddFaults(sql, result);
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
