#include "storage/stores/lot_store.h"

#include <map>

#include "absl/strings/str_join.h"
#include "model/base/limits.h"
#include "model/base/reason.h"
#include "model/base/text.h"
#include "model/lot/bins.h"
#include "model/lot/die_list.h"
#include "model/lot/insertions.h"
#include "model/lot/meta.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/count_store.h"
#include "storage/stores/locks.h"
#include "storage/stores/records.h"

namespace nanoate::store {

absl::Status AddLot(Sql& sql, const v1::Lot& lot) {
  LockLot(sql, lot.name());
  if (absl::StatusOr<v1::Lot> known = FindLot(sql, lot.name()); known.ok()) {
    const bool same_fabric = known->fabric() == lot.fabric();
    if (!same_fabric || !SameRecipe(known->recipe(), lot.recipe())) {
      return absl::AlreadyExistsError(
          absl::StrCat("lot ", Quote(lot.name()), " exists already, with ",
                       same_fabric ? "another recipe" : "the fabric " + Quote(known->fabric())));
    }
    if (lot.meta().empty()) return absl::OkStatus();
    RETURN_IF_ERROR(CheckIsOpen(*known));
    OverlayMeta(lot.meta(), *known->mutable_meta());
    UpdateLot(sql, *known);
    return CheckMeta(known->meta());
  }
  v1::Lot stored;
  stored.set_id(sql.NextId("lots"));
  stored.set_name(lot.name());
  stored.set_fabric(lot.fabric());
  *stored.mutable_recipe() = lot.recipe();
  *stored.mutable_meta() = lot.meta();
  *stored.mutable_create_time() = Now();
  sql.Execute("INSERT INTO lots (id, name, test, body) VALUES (?, ?, ?, ?)", stored.id(),
              lot.name(), lot.recipe().test(), stored);
  return absl::OkStatus();
}

absl::Status CheckIsOpen(const v1::Lot& lot) {
  if (!lot.has_close_time()) return absl::OkStatus();
  return Because(
      v1::ERROR_REASON_LOT_CLOSED,
      Refused("lot ", Quote(lot.name()),
              " is closed; an admin can open it with: nanoate lot reopen ", Quote(lot.name())));
}

absl::StatusOr<v1::Lot> LockOpenLot(Sql& sql, const v1::Lot& as_read) {
  LockLot(sql, as_read.name());
  absl::StatusOr<v1::Lot> lot = FindLot(sql, as_read.name());
  if (!lot.ok() || lot->id() != as_read.id())
    return Refused("lot ", Quote(as_read.name()),
                   " was deleted while this work on it was under way");
  RETURN_IF_ERROR(CheckIsOpen(*lot));
  return lot;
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

std::optional<v1::Lot> LotOfDie(Sql& sql, const std::string& chip) {
  Rows row = sql.Query(
      "SELECT lots.body FROM dies JOIN wafers ON wafers.id = wafer JOIN lots ON lots.name = lot "
      "WHERE chip = ?",
      chip);
  return row.Next() ? std::optional(row.Parsed<v1::Lot>(0)) : std::nullopt;
}

std::optional<v1::Lot> LockLotOfDie(Sql& sql, const std::string& chip) {
  const std::string lot = LotOf(sql, chip);
  if (lot.empty()) return std::nullopt;
  LockLot(sql, lot);
  return LotOfDie(sql, chip);
}

std::string LotOf(Sql& sql, const std::string& chip) {
  Rows row =
      sql.Query("SELECT lot FROM dies JOIN wafers ON wafers.id = wafer WHERE chip = ?", chip);
  return row.Next() ? row.Text(0) : "";
}

void UpdateLot(Sql& sql, const v1::Lot& lot) {
  sql.Execute("UPDATE lots SET test = ?, body = ? WHERE id = ?", lot.recipe().test(), lot,
              lot.id());
}

absl::Status CheckHasInsertion(const v1::Lot& lot, const std::string& insertion) {
  if (insertion.empty() || FindInsertion(lot, insertion) != nullptr) return absl::OkStatus();
  const auto quoted = [](std::string* out, const v1::Insertion& each) {
    *out += Quote(each.name());
  };
  return NotFound(
      "lot ", Quote(lot.name()), " has no insertion ", Quote(insertion), "; it has ",
      lot.insertions().empty() ? "none" : absl::StrJoin(lot.insertions(), ", ", quoted));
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
  RETURN_IF_ERROR(CheckHasInsertion(lot, request.insertion()));
  v1::ListWafersResponse response;
  response.set_next_page_token(page.Fill(
      sql.Query("SELECT id, name, dies FROM wafers WHERE lot = ? AND id > ? ORDER BY id LIMIT ?",
                lot.name(), page.after(), page.rows()),
      *response.mutable_wafers(), [&](const Rows& row, v1::Wafer& wafer) {
        wafer.set_name(row.Text(1));
        *wafer.mutable_counts() =
            YieldOfWafer(sql, lot, row.Integer(0), row.Integer(2), request.insertion());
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
