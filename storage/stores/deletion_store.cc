#include "storage/stores/deletion_store.h"

#include "storage/stores/chip_store.h"
#include "storage/stores/die_store.h"
#include "storage/stores/lot_store.h"

namespace nanoate::store {
namespace {

std::vector<std::string> NamesIn(Rows rows) {
  std::vector<std::string> names;
  while (rows.Next()) names.push_back(rows.Text(0));
  return names;
}

template <typename Message>
std::vector<Message> BodiesIn(Rows rows) {
  std::vector<Message> bodies;
  while (rows.Next()) bodies.push_back(rows.Parsed<Message>(0));
  return bodies;
}

}  // namespace

absl::StatusOr<Members> FindMembers(Sql& sql, const v1::DeleteRecordsRequest& request) {
  switch (request.name_case()) {
    case v1::DeleteRecordsRequest::kChip:
      RETURN_IF_ERROR(GetChip(sql, request.chip()).status());
      return Members{{}, {request.chip()}};
    case v1::DeleteRecordsRequest::kLot:
      RETURN_IF_ERROR(FindLot(sql, request.lot()).status());
      return Members{{request.lot()}, ChipsOfLot(sql, request.lot())};
    case v1::DeleteRecordsRequest::kFabric: {
      RETURN_IF_ERROR(GetFabric(sql, request.fabric()).status());
      Members members{
          {}, NamesIn(sql.Query("SELECT name FROM chips WHERE fabric = ?", request.fabric()))};
      for (const v1::Lot& lot : BodiesIn<v1::Lot>(sql.Query("SELECT body FROM lots"))) {
        if (lot.fabric() == request.fabric()) members.lots.push_back(lot.name());
      }
      return members;
    }
    case v1::DeleteRecordsRequest::NAME_NOT_SET:
      break;
  }
  return Invalid("name a lot, a chip or a fabric");
}

void CountRecordsOf(Sql& sql, const std::string& chip, v1::DeleteRecordsResponse& counts) {
  Rows row = sql.Query(
      "SELECT (SELECT count(*) FROM dies JOIN results ON die = dies.id WHERE chip = ?1), (SELECT "
      "count(*) FROM runs WHERE chip = ?1), "
      "(SELECT count(*) FROM defect_maps WHERE chip = ?1), (SELECT count(*) FROM mappings WHERE "
      "chip = ?1)",
      chip);
  row.Next();
  counts.set_chips(counts.chips() + 1);
  counts.set_results(counts.results() + row.Integer(0));
  counts.set_runs(counts.runs() + row.Integer(1));
  counts.set_defect_maps(counts.defect_maps() + row.Integer(2));
  counts.set_mappings(counts.mappings() + row.Integer(3));
}

void DeleteStepLogs(Sql& sql, const std::string& chip) {
  for (const char* table : {"steps", "snapshots"}) {
    sql.Execute(absl::StrCat("DELETE FROM ", table,
                             " WHERE run IN (SELECT id FROM runs WHERE chip = ? AND +state > 2)"),
                chip);
  }
}

void DeleteMembers(Sql& sql, const Members& members) {
  // Users have these numbers in their own records, and work under way goes by them, so none is
  // given twice.
  for (const char* table : {"runs", "mappings", "chips", "lots"})
    sql.ReserveIds(table, sql.LastId(table));
  for (const std::string& chip : members.chips) {
    DeleteStepLogs(sql, chip);
    sql.Execute("DELETE FROM events WHERE run IN (SELECT id FROM runs WHERE chip = ?)", chip);
    for (const char* table : {"ungraded", "rounds", "runs", "mappings", "readings", "evidence",
                              "defect_maps", "serials"})
      sql.Execute(absl::StrCat("DELETE FROM ", table, " WHERE chip = ?"), chip);
    sql.Execute("DELETE FROM chips WHERE name = ?", chip);
  }
  for (const std::string& lot : members.lots) {
    sql.Execute("DELETE FROM bins WHERE wafer IN (SELECT id FROM wafers WHERE lot = ?)", lot);
    sql.Execute("DELETE FROM wafers WHERE lot = ?", lot);
    sql.Execute("DELETE FROM lots WHERE name = ?", lot);
  }
}

void DeleteFabric(Sql& sql, const std::string& fabric) {
  sql.Execute("DELETE FROM fabrics WHERE name = ?", fabric);
}

}  // namespace nanoate::store
