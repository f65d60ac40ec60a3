#pragma once

#include "absl/types/span.h"
#include "storage/engines/sql.h"

namespace nanoate {

struct Migration {
  const char* script;
  void (*convert)(Sql&) = nullptr;  // Runs after it, for what lies within stored messages.
};

// Migration i takes a database from schema version i to i + 1.
using Migrations = absl::Span<const Migration>;

// The product's migrations. A released script never changes; a change is a new script at the end.
Migrations Schema();

// Brings a database to the last version, wholly or not at all. One that is newer, or belongs to
// another program, is refused before anything is written.
absl::Status MigrateSqlite(Sql& sql, Migrations migrations);
// The same, within a transaction. Of servers that start together, one does it.
absl::Status MigratePostgres(Sql& sql, Migrations migrations);

// Whether a SQLite file is one of ours, of any version.
bool IsOurs(Sql& sql);

}  // namespace nanoate
