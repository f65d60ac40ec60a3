#include "storage/stores/undo_store.h"

#include <set>
#include "model/base/text.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/circuit_store.h"
#include "storage/stores/defect_store.h"
#include "storage/stores/grading_store.h"
#include "storage/stores/locks.h"
#include "storage/stores/lot_store.h"
#include "storage/stores/readings_store.h"
#include "storage/stores/result_store.h"
#include "storage/stores/run_store.h"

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

absl::Status CheckNothingUnfinished(Sql& sql, const std::string& chip) {
  const std::vector<v1::Run> runs = UnfinishedRuns(sql, chip);
  if (runs.empty()) return absl::OkStatus();
  return Refused("chip ", Quote(chip), " has the unfinished run ", runs[0].id(),
                 "; end it with `run cancel` or `lot cancel` first");
}

// Returns the versions that are void because of this one.
std::set<uint32_t> VoidVersions(Sql& sql, const v1::VoidDefectMapRequest& request,
                                v1::VoidDefectMapResponse& response) {
  std::set<uint32_t> versions;
  for (v1::DefectMap& map : BodiesIn<v1::DefectMap>(sql.Query(
           "SELECT body FROM defect_maps WHERE chip = ? AND version >= ? ORDER BY version",
           request.chip(), request.version()))) {
    if (map.version() != request.version() && map.exact_version() != request.version()) {
      const bool of_its_own =
          map.run_id() != 0 && GetRun(sql, map.run_id()).value_or(v1::Run()).spec().has_test();
      if (!of_its_own && map.void_reason().empty())
        response.add_warnings(absl::StrCat("version ", map.version(),
                                           " stays in use, and may have been built on this one"));
      continue;
    }
    versions.insert(map.version());
    if (map.void_reason().empty()) map.set_void_reason(request.reason());
    map.set_set_aside(true);
    sql.Execute("UPDATE defect_maps SET body = ? WHERE chip = ? AND version = ?", map, map.chip(),
                map.version());
    DeleteReadings(sql, map.chip(), map.version());
    DropGrade(sql, map.run_id());
    if (map.version() == request.version()) *response.mutable_defect_map() = map;
  }
  return versions;
}

}  // namespace

absl::StatusOr<v1::VoidDefectMapResponse> VoidDefectMap(Sql& sql,
                                                        const v1::VoidDefectMapRequest& request) {
  const std::string& chip = request.chip();
  RETURN_IF_ERROR(CheckVoidReason(request.reason()));
  if (request.version() == 0) return Invalid("name the version to void");
  LockLot(sql, LotOf(sql, chip));
  LockChip(sql, chip);
  RETURN_IF_ERROR(GetDefectMap(sql, chip, request.version()).status());
  v1::VoidDefectMapResponse response;
  const std::set<uint32_t> versions = VoidVersions(sql, request, response);
  for (const v1::DieResult& result : ResultsOf(sql, chip)) {
    if (!versions.contains(result.test().defect_map_version()) || !result.void_reason().empty())
      continue;
    v1::VoidResultRequest of_result;
    of_result.set_chip(chip);
    of_result.set_attempt(result.attempt());
    of_result.set_reason(request.reason());
    RETURN_IF_ERROR(VoidResult(sql, of_result).status());
    response.set_results(response.results() + 1);
  }
  const std::string warning = "its defect map is void: " + response.defect_map().void_reason();
  for (v1::Mapping& mapping :
       BodiesIn<v1::Mapping>(sql.Query("SELECT body FROM mappings WHERE chip = ?", chip))) {
    if (!versions.contains(mapping.spec().defect_map_version())) continue;
    if (std::ranges::count(mapping.warnings(), warning) == 0) mapping.add_warnings(warning);
    UpdateMapping(sql, mapping);
    response.set_mappings(response.mappings() + 1);
  }
  return response;
}

absl::StatusOr<Members> FindMembers(Sql& sql, const v1::DeleteRecordsRequest& request) {
  switch (request.name_case()) {
    case v1::DeleteRecordsRequest::kChip:
      RETURN_IF_ERROR(GetChip(sql, request.chip()).status());
      return Members{{}, {request.chip()}};
    case v1::DeleteRecordsRequest::kLot:
      RETURN_IF_ERROR(FindLot(sql, request.lot()).status());
      return Members{
          {request.lot()},
          NamesIn(sql.Query("SELECT chip FROM wafers JOIN dies ON wafer = wafers.id WHERE lot = ?",
                            request.lot()))};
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

absl::Status CountRecordsOf(Sql& sql, const std::string& chip, v1::DeleteRecordsResponse& counts) {
  RETURN_IF_ERROR(CheckNothingUnfinished(sql, chip));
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
  return absl::OkStatus();
}

absl::Status DeleteChip(Sql& sql, const std::string& chip) {
  LockLot(sql, LotOf(sql, chip));
  LockChip(sql, chip);
  RETURN_IF_ERROR(CheckNothingUnfinished(sql, chip));
  DeleteDie(sql, chip);
  // Users have these numbers in their own records, so none is given twice.
  for (const char* table : {"runs", "mappings"}) sql.ReserveIds(table, sql.LastId(table));
  for (const char* table : {"steps", "snapshots", "events"})
    sql.Execute(
        absl::StrCat("DELETE FROM ", table, " WHERE run IN (SELECT id FROM runs WHERE chip = ?)"),
        chip);
  for (const char* table : {"ungraded", "runs", "mappings", "readings", "defect_maps"})
    sql.Execute(absl::StrCat("DELETE FROM ", table, " WHERE chip = ?"), chip);
  sql.Execute("DELETE FROM chips WHERE name = ?", chip);
  return absl::OkStatus();
}

absl::Status DeleteEmptyLot(Sql& sql, const std::string& lot) {
  LockLot(sql, lot);
  if (sql.Integer("SELECT count(*) FROM wafers WHERE lot = ? AND dies > 0", lot) > 0)
    return Refused("lot ", Quote(lot), " has got new dies meanwhile");
  sql.Execute("DELETE FROM bins WHERE wafer IN (SELECT id FROM wafers WHERE lot = ?)", lot);
  sql.Execute("DELETE FROM wafers WHERE lot = ?", lot);
  sql.Execute("DELETE FROM lots WHERE name = ?", lot);
  return absl::OkStatus();
}

absl::Status DeleteUnusedFabric(Sql& sql, const std::string& fabric) {
  v1::DeleteRecordsRequest request;
  request.set_fabric(fabric);
  ASSIGN_OR_RETURN(const Members left, FindMembers(sql, request));
  if (!left.lots.empty() || !left.chips.empty())
    return Refused("fabric ", Quote(fabric), " has got new lots or chips meanwhile");
  sql.Execute("DELETE FROM fabrics WHERE name = ?", fabric);
  return absl::OkStatus();
}

}  // namespace nanoate::store
