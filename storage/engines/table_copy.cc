#include "storage/engines/table_copy.h"

#include <algorithm>
#include "absl/strings/str_join.h"
#include "model/base/abandon.h"

namespace nanoate {
namespace {

std::vector<std::string> Texts(Rows rows) {
  std::vector<std::string> texts;
  while (rows.Next()) texts.push_back(rows.Text(0));
  return texts;
}

void AddTable(Sql& sqlite, const std::string& name, std::vector<Table>& tables) {
  if (std::ranges::count(tables, name, &Table::name) > 0) return;
  for (const std::string& parent : Texts(sqlite.Query(
           "SELECT \"table\" FROM pragma_foreign_key_list(?1) WHERE \"table\" != ?1", name)))
    AddTable(sqlite, parent, tables);
  Table& table = tables.emplace_back(Table{name});
  for (Rows rows = sqlite.Query("SELECT name, type FROM pragma_table_info(?)", name);
       rows.Next();) {
    table.columns.push_back(rows.Text(0));
    table.types.push_back(rows.Bytes(1) == "INTEGER" ? SqlValue::kInteger
                          : rows.Bytes(1) == "TEXT"  ? SqlValue::kText
                                                     : SqlValue::kBlob);
  }
}

SqlValue ValueOf(const Rows& row, int column, SqlValue::Type type) {
  if (row.IsNull(column)) return SqlValue::Null(type);
  if (type == SqlValue::kInteger) return SqlValue(row.Integer(column));
  return type == SqlValue::kText ? SqlValue(row.Bytes(column)) : SqlValue(Blob{row.Bytes(column)});
}

}  // namespace

std::vector<Table> TablesOf(Sql& sqlite) {
  std::vector<Table> tables;
  for (const std::string& name : Texts(sqlite.Query(
           "SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT LIKE 'sqlite%'")))
    AddTable(sqlite, name, tables);
  return tables;
}

void CopyTables(const std::vector<Table>& tables, Sql& from, Sql& to) {
  for (const Table& table : tables) {
    const std::string columns = absl::StrJoin(table.columns, ", ");
    const std::string insert =
        absl::StrCat("INSERT INTO ", table.name, " (", columns, ") VALUES (",
                     absl::StrJoin(std::vector<std::string>(table.columns.size(), "?"), ", "), ")");
    from.Scan(absl::StrCat("SELECT ", columns, " FROM ", table.name), [&](const Rows& row) {
      StopIfAbandoned();
      std::vector<SqlValue> values;
      for (const SqlValue::Type type : table.types)
        values.push_back(ValueOf(row, static_cast<int>(values.size()), type));
      to.ExecuteWith(insert, values);
    });
    if (table.columns[0] == "id") to.ReserveIds(table.name, from.LastId(table.name));
  }
}

}  // namespace nanoate
