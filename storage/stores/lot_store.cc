#include "storage/stores/lot_store.h"

#include <map>

#include "model/base/limits.h"
#include "model/base/text.h"
#include "model/lot/bins.h"
#include "model/lot/die_list.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/locks.h"
#include "storage/stores/records.h"

namespace nanoate::store {
namespace {

// `bins` has rows of a bin and its dies.
v1::Yield YieldOf(const v1::Recipe& recipe, uint64_t dies, uint64_t simulated, Rows bins) {
  std::map<uint32_t, uint64_t> found;
  while (bins.Next()) found[bins.Integer(0)] += bins.Integer(1);
  v1::Yield counts;
  counts.set_dies(dies);
  counts.set_simulated(simulated);
  counts.set_held(found[kHeldBin]);
  const auto add = [&](uint32_t bin, const std::string& name) {
    v1::BinCount& count = *counts.add_bins();
    count.set_bin(bin);
    count.set_name(name);
    count.set_dies(found[bin]);
    counts.set_tested(counts.tested() + count.dies());
  };
  for (const v1::BinRule& rule : recipe.bins()) add(rule.bin(), rule.name());
  counts.set_passed(counts.tested());
  add(kRejectBin, kRejectName);
  return counts;
}

void AddCounts(Sql& sql, v1::Lot& lot) {
  Rows sums = sql.Query(
      "SELECT count(*), CAST(sum(dies) AS BIGINT), CAST(sum(simulated) AS BIGINT) FROM wafers "
      "WHERE lot = ?",
      lot.name());
  sums.Next();
  lot.set_wafers(sums.Integer(0));
  *lot.mutable_counts() =
      YieldOf(lot.recipe(), sums.Integer(1), sums.Integer(2),
              sql.Query("SELECT bin, bins.dies FROM wafers JOIN bins ON wafer = id WHERE lot = ?",
                        lot.name()));
}

}  // namespace

absl::Status AddLot(Sql& sql, const v1::Lot& lot) {
  LockLot(sql, lot.name());
  if (const absl::StatusOr<v1::Lot> known = FindLot(sql, lot.name()); known.ok()) {
    const bool same_fabric = known->fabric() == lot.fabric();
    if (same_fabric && known->recipe().SerializeAsString() == lot.recipe().SerializeAsString())
      return absl::OkStatus();
    return absl::AlreadyExistsError(
        absl::StrCat("lot ", Quote(lot.name()), " exists already, with ",
                     same_fabric ? "another recipe" : "the fabric " + Quote(known->fabric())));
  }
  v1::Lot stored;
  stored.set_name(lot.name());
  stored.set_fabric(lot.fabric());
  *stored.mutable_recipe() = lot.recipe();
  *stored.mutable_create_time() = Now();
  sql.Execute("INSERT INTO lots (name, test, body) VALUES (?, ?, ?)", lot.name(),
              lot.recipe().test(), stored);
  return absl::OkStatus();
}

absl::StatusOr<v1::Lot> FindLot(Sql& sql, const std::string& name) {
  Rows row = sql.Query("SELECT body FROM lots WHERE name = ?", name);
  if (row.Next()) return row.Parsed<v1::Lot>(0);
  return NotFound("there is no lot ", Quote(name));
}

absl::StatusOr<v1::GetLotResponse> GetLot(Sql& sql, const v1::GetLotRequest& request) {
  v1::GetLotResponse response;
  ASSIGN_OR_RETURN(*response.mutable_lot(), FindLot(sql, request.name()));
  AddCounts(sql, *response.mutable_lot());
  Rows unfinished = sql.Query(
      "SELECT runs.body FROM runs CROSS JOIN dies USING (chip) "
      "CROSS JOIN wafers ON wafers.id = wafer WHERE state IN (1, 2) AND lot = ?",
      request.name());
  while (unfinished.Next()) {
    const v1::RunSpec spec = unfinished.Parsed<v1::Run>(0).spec();
    response.set_testing(response.testing() + (spec.has_test() || spec.has_verify()));
  }
  response.set_grading(
      sql.Integer("SELECT count(*) FROM ungraded WHERE lot = ? AND NOT EXISTS "
                  "(SELECT 1 FROM runs WHERE runs.id = waits_for AND state <= 2)",
                  request.name()));
  return response;
}

absl::StatusOr<v1::ListLotsResponse> ListLots(Sql& sql, const v1::ListLotsRequest& request) {
  ASSIGN_OR_RETURN(const Page page, Page::Of(request));
  v1::ListLotsResponse response;
  response.set_next_page_token(
      page.Fill(sql.Query("SELECT id, body FROM lots WHERE id > ? ORDER BY id LIMIT ?",
                          page.after(), page.rows()),
                *response.mutable_lots(), [&](const Rows& row, v1::Lot& lot) {
                  Rows::Parse(row.Bytes(1), lot);
                  AddCounts(sql, lot);
                }));
  return response;
}

std::string LotOf(Sql& sql, const std::string& chip) {
  Rows row =
      sql.Query("SELECT lot FROM dies JOIN wafers ON wafers.id = wafer WHERE chip = ?", chip);
  return row.Next() ? row.Text(0) : "";
}

void UpdateLot(Sql& sql, const v1::Lot& lot) {
  sql.Execute("UPDATE lots SET body = ? WHERE name = ?", lot, lot.name());
}

absl::StatusOr<int64_t> FindWafer(Sql& sql, const std::string& lot, const std::string& wafer) {
  const int64_t id = sql.Integer("SELECT id FROM wafers WHERE lot = ? AND name = ?", lot, wafer);
  if (id != 0) return id;
  RETURN_IF_ERROR(FindLot(sql, lot).status());
  return NotFound("lot ", Quote(lot), " has no wafer ", Quote(wafer));
}

absl::StatusOr<v1::ListWafersResponse> ListWafers(Sql& sql, const v1::ListWafersRequest& request) {
  ASSIGN_OR_RETURN(const Page page, Page::Of(request));
  ASSIGN_OR_RETURN(const v1::Lot lot, FindLot(sql, request.lot()));
  v1::ListWafersResponse response;
  response.set_next_page_token(page.Fill(
      sql.Query("SELECT id, name, dies, simulated FROM wafers WHERE lot = ? AND id > ? ORDER BY id "
                "LIMIT ?",
                lot.name(), page.after(), page.rows()),
      *response.mutable_wafers(), [&](const Rows& row, v1::Wafer& wafer) {
        wafer.set_name(std::string(row.Bytes(1)));
        *wafer.mutable_counts() =
            YieldOf(lot.recipe(), row.Integer(2), row.Integer(3),
                    sql.Query("SELECT bin, dies FROM bins WHERE wafer = ?", row.Integer(0)));
      }));
  return response;
}

absl::StatusOr<v1::GetDieResponse> GetDie(Sql& sql, const v1::GetDieRequest& request) {
  Rows row = sql.Query(
      "SELECT dies.id, lot, body FROM dies JOIN wafers ON wafers.id = wafer WHERE chip = ?",
      request.chip());
  if (!row.Next()) return NotFound("chip ", Quote(request.chip()), " is in no lot");
  v1::GetDieResponse response;
  response.set_lot(std::string(row.Bytes(1)));
  *response.mutable_die() = row.Parsed<v1::Die>(2);
  Rows results = sql.Query(
      "SELECT body FROM (SELECT id, body FROM results WHERE die = ? ORDER BY id DESC LIMIT 100) AS "
      "newest "
      "ORDER BY id",
      row.Integer(0));
  while (results.Next()) *response.add_results() = results.Parsed<v1::DieResult>(0);
  return response;
}

absl::StatusOr<v1::ListDiesResponse> ListDies(Sql& sql, const v1::ListDiesRequest& request) {
  ASSIGN_OR_RETURN(const Page page, Page::Of(request));
  ASSIGN_OR_RETURN(const int64_t wafer, FindWafer(sql, request.lot(), request.wafer()));
  v1::ListDiesResponse response;
  response.set_next_page_token(page.Fill(
      sql.Query("SELECT id, body FROM dies WHERE wafer = ? AND id > ? ORDER BY id LIMIT ?", wafer,
                page.after(), page.rows()),
      *response.mutable_dies()));
  return response;
}

}  // namespace nanoate::store
