// Moves all rows from one engine to the other. Both must have the same version of the schema.
#pragma once

#include <string>
#include <vector>
#include "storage/engines/sql.h"

namespace nanoate {

struct Table {
  std::string name;
  std::vector<std::string> columns;
  std::vector<SqlValue::Type> types;
};

// Those of a SQLite database, each after the ones that it refers to.
std::vector<Table> TablesOf(Sql& sqlite);

// Ids stay, and new rows get higher ones.
void CopyTables(const std::vector<Table>& tables, Sql& from, Sql& to);

}  // namespace nanoate
