// This file writes schema version 3 as it was released. It uses none of the stores, since those
// change with later versions.
#include "storage/insertions_migration.h"

#include <map>
#include <vector>

#include "nanoate/stored/v1/evidence.pb.h"
#include "nanoate/v1/chip.pb.h"
#include "nanoate/v1/lot.pb.h"

namespace nanoate {
namespace {

constexpr char kOnlyInsertion[] = "default";

// Visits the rows of a query one at a time, so that `visit` may write. The query takes the last id,
// and returns an id and a body, and perhaps more.
template <typename Message, typename Visit>
void ForEachBody(Sql& sql, const char* query, const Visit& visit) {
  for (int64_t last = 0;;) {
    Message body;
    if (Rows row = sql.Query(query, last); row.Next()) {
      last = row.Integer(0);
      body = row.Parsed<Message>(1);
    } else {
      return;
    }
    visit(last, body);
  }
}

void AddEvidenceOf(Sql& sql, const v1::DefectMap& map, bool cumulative) {
  stored::v1::Evidence evidence;
  evidence.set_kind(stored::v1::EVIDENCE_KIND_WHOLE);
  *evidence.mutable_own() = map;
  evidence.set_replaces_through(map.version() - 1);
  evidence.set_cumulative(cumulative);
  evidence.set_measured(
      map.origin() == v1::ORIGIN_MEASURED ||
      sql.Integer("SELECT 1 FROM readings WHERE chip = ? AND version = ? AND simulated = 0",
                  map.chip(), map.version()) != 0);
  sql.Execute("INSERT INTO evidence (chip, version, body) VALUES (?, ?, ?)", map.chip(),
              map.version(), evidence);
}

bool CameOfTest(Sql& sql, const v1::DefectMap& map) {
  Rows row = sql.Query("SELECT body FROM runs WHERE id = ?", map.run_id());
  return row.Next() && row.Parsed<v1::Run>(0).spec().has_test();
}

void ConvertMaps(Sql& sql, const std::string& chip) {
  std::map<uint32_t, v1::DefectMap> maps;
  for (Rows rows = sql.Query("SELECT version, body FROM defect_maps WHERE chip = ?", chip);
       rows.Next();) {
    maps[rows.Integer(0)] = rows.Parsed<v1::DefectMap>(1);
  }
  uint32_t newest_evidence = 0;
  for (auto& [version, map] : maps) {
    map.add_insertions(kOnlyInsertion);
    // The first release did not record a filter's exact version, which was the one before it.
    if (map.exact_version() == 0 && map.false_rate() > 0) map.set_exact_version(version - 1);
    // A filter of an older version used to take the place of the newer evidence.
    if (map.exact_version() != 0 && map.exact_version() < newest_evidence) map.set_set_aside(true);

    if (maps.contains(map.exact_version())) {
      map.add_evidence_versions(map.exact_version());
    } else {
      map.add_evidence_versions(version);
      if (map.exact_version() == 0) map.set_insertion(kOnlyInsertion);
      if (!map.set_aside()) {
        AddEvidenceOf(sql, map, !CameOfTest(sql, map));
        newest_evidence = version;
      }
    }
    sql.Execute("UPDATE defect_maps SET body = ? WHERE chip = ? AND version = ?", map, chip,
                version);
  }
}

void PutIntoInsertion(v1::DieResult& result) {
  result.set_insertion(kOnlyInsertion);
  result.set_final_bin_after(result.bin());
  result.add_evidence_versions(result.test().defect_map_version());
}

void ConvertResult(Sql& sql, int64_t id, v1::DieResult& result) {
  PutIntoInsertion(result);
  sql.Execute("UPDATE results SET body = ? WHERE id = ?", result, id);

  v1::ResultChange change;
  if (Rows row = sql.Query("SELECT lot, name, dies.body FROM results JOIN dies ON dies.id = die "
                           "JOIN wafers ON wafers.id = dies.wafer WHERE results.id = ?",
                           id);
      row.Next()) {
    change.set_lot(row.Text(0));
    change.set_wafer(row.Text(1));
    if (const auto die = row.Parsed<v1::Die>(2); die.has_result()) {
      change.set_final_bin(die.result().bin());
      change.set_final_passed(die.result().passed());
    }
  }
  change.set_kind(result.void_reason().empty() ? v1::RESULT_CHANGE_KIND_NEW
                                               : v1::RESULT_CHANGE_KIND_VOIDED);
  *change.mutable_time() = result.end_time();
  *change.mutable_result() = result;
  sql.Execute("INSERT INTO result_feed (body) VALUES (?)", change);
}

void ConvertDie(Sql& sql, int64_t id, v1::Die& die) {
  if (!die.has_result()) return;
  v1::DieResult& result = *die.mutable_result();
  PutIntoInsertion(result);
  *die.add_insertion_results() = result;
  if (!result.passed() && !result.held()) result.set_failed_insertion(kOnlyInsertion);
  sql.Execute("UPDATE dies SET body = ? WHERE id = ?", die, id);

  const int64_t wafer = sql.Integer("SELECT wafer FROM dies WHERE id = ?", id);
  for (const char* insertion : {"", kOnlyInsertion}) {
    sql.Execute(
        "INSERT INTO bins VALUES (?1, ?2, ?3, ?4, ?5, ?6, 1, ?7, 0) "
        "ON CONFLICT (wafer, insertion, bin, name, verdict, recipe_revision) "
        "DO UPDATE SET dies = bins.dies + 1, simulated = bins.simulated + ?7",
        wafer, insertion, result.bin(), result.bin_name(), result.held() ? 2 : int{result.passed()},
        result.held() ? -1 : 0, result.origin() == v1::ORIGIN_SIMULATED);
  }
  if (result.held()) return;
  const bool outlier = !result.outlier().empty();
  sql.Execute("INSERT INTO standings VALUES (?, ?, ?, ?, ?, ?)", id, kOnlyInsertion, wafer,
              result.test().usable(), result.passed() || outlier, outlier);
}

}  // namespace

void RecordInsertions(Sql& sql) {
  ForEachBody<v1::Lot>(sql, "SELECT id, body FROM lots WHERE id > ? ORDER BY id LIMIT 1",
                       [&](int64_t id, v1::Lot& lot) {
                         lot.set_id(id);
                         lot.add_insertions()->set_name(kOnlyInsertion);
                         sql.Execute("UPDATE lots SET body = ? WHERE id = ?", lot, id);
                       });
  ForEachBody<v1::Chip>(sql, "SELECT id, body FROM chips WHERE id > ? ORDER BY id LIMIT 1",
                        [&](int64_t id, v1::Chip& chip) {
                          chip.set_id(id);
                          sql.Execute("UPDATE chips SET body = ? WHERE id = ?", chip, id);
                          ConvertMaps(sql, chip.name());
                        });
  ForEachBody<v1::DieResult>(
      sql, "SELECT id, body FROM results WHERE id > ? ORDER BY id LIMIT 1",
      [&](int64_t id, v1::DieResult& result) { ConvertResult(sql, id, result); });
  ForEachBody<v1::Die>(sql, "SELECT id, body FROM dies WHERE id > ? ORDER BY id LIMIT 1",
                       [&](int64_t id, v1::Die& die) { ConvertDie(sql, id, die); });
}

}  // namespace nanoate
