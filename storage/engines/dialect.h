// All that differs between the engines' SQL. The stores and the schema are written for SQLite.
#pragma once

#include <string>
#include "absl/strings/string_view.h"

namespace nanoate {

// Numbers the parameters, and drops the hints for SQLite's planner.
std::string StatementForPostgres(absl::string_view text);

// A script of schema.cc, with PostgreSQL's types.
std::string SchemaForPostgres(const std::string& script);

// What PostgreSQL needs beside that. It is run after each migration.
extern const char* const kPostgresExtras;

}  // namespace nanoate
