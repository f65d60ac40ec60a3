#include "storage/stores/screening_store.h"

#include "absl/strings/str_cat.h"

namespace nanoate::store {
namespace {

constexpr char kPassingColumns[] = "SELECT chip, dies.id, dies.wafer, x, y, usable, outlier ";
// ?1 is the wafer, ?2 the insertion, and ?3 and ?4 are the place.
constexpr char kStandingsAround[] =
    "FROM dies CROSS JOIN standings ON die = dies.id AND insertion = ?2 WHERE dies.wafer = ?1 "
    "AND x IN (?3 - 1, ?3, ?3 + 1) AND y BETWEEN ?4 - 1 AND ?4 + 1 ";

void AppendPassing(Rows rows, std::vector<Standings::Passing>& dies) {
  while (rows.Next()) {
    dies.push_back({rows.Text(0),
                    {rows.Integer(1), rows.Integer(2), rows.Integer(3), rows.Integer(4)},
                    static_cast<uint64_t>(rows.Integer(5)),
                    rows.Integer(6) != 0});
  }
}

}  // namespace

int64_t Standings::CountPassing() const {
  return sql_.Integer(
      "SELECT count(*) FROM standings WHERE wafer = ? AND insertion = ? AND met_rule = 1", wafer_,
      insertion_);
}

int64_t Standings::UsableAtRank(int64_t rank) const {
  return sql_.Integer(
      "SELECT usable FROM standings WHERE wafer = ? AND insertion = ? AND met_rule = 1 "
      "ORDER BY usable LIMIT 1 OFFSET ?",
      wafer_, insertion_, rank);
}

std::vector<Standings::Passing> Standings::OutliersAndOutside(int64_t least, int64_t most) const {
  const std::string query =
      absl::StrCat(kPassingColumns,
                   "FROM standings CROSS JOIN dies ON dies.id = die WHERE standings.wafer = ? "
                   "AND insertion = ? AND ");
  std::vector<Passing> dies;
  AppendPassing(sql_.Query(query + "outlier = 1", wafer_, insertion_), dies);
  AppendPassing(sql_.Query(query + "met_rule = 1 AND usable < ?", wafer_, insertion_, least), dies);
  AppendPassing(sql_.Query(query + "met_rule = 1 AND usable > ?", wafer_, insertion_, most), dies);
  return dies;
}

std::vector<Standings::Passing> Standings::PassingAround(const DiePlace& place) const {
  std::vector<Passing> dies;
  AppendPassing(sql_.Query(absl::StrCat(kPassingColumns, kStandingsAround, "AND met_rule = 1"),
                           wafer_, insertion_, place.x, place.y),
                dies);
  return dies;
}

uint32_t Standings::CountFailedAround(const DiePlace& place) const {
  return sql_.Integer(absl::StrCat("SELECT count(*) ", kStandingsAround, "AND met_rule = 0"),
                      wafer_, insertion_, place.x, place.y);
}

FlawSums AddToFlawSums(Sql& sql, const std::string& lot, const FlawSums& change) {
  Rows row = sql.Query(
      "UPDATE lots SET flawed_results = flawed_results + ?, unusable_parts = unusable_parts + ? "
      "WHERE name = ? RETURNING flawed_results, unusable_parts",
      change.results, change.unusable_parts, lot);
  return row.Next() ? FlawSums{row.Integer(0), row.Integer(1)} : FlawSums();
}

void ListAsFlawless(Sql& sql, const std::string& lot, int64_t die, const std::string& insertion) {
  sql.Execute("INSERT INTO flawless VALUES (?, ?, ?)", die, insertion, lot);
}

void UnlistAsFlawless(Sql& sql, int64_t die, const std::string& insertion) {
  sql.Execute("DELETE FROM flawless WHERE die = ? AND insertion = ?", die, insertion);
}

std::vector<std::pair<std::string, std::string>> TakeFlawless(Sql& sql, const std::string& lot) {
  std::vector<std::pair<std::string, std::string>> entries;
  for (Rows rows = sql.Query(
           "SELECT chip, insertion FROM flawless JOIN dies ON dies.id = die WHERE lot = ?", lot);
       rows.Next();) {
    entries.emplace_back(rows.Text(0), rows.Text(1));
  }
  if (!entries.empty()) sql.Execute("DELETE FROM flawless WHERE lot = ?", lot);
  return entries;
}

}  // namespace nanoate::store
