#include "storage/sql.h"

#include <sqlite3.h>

#include <cstring>

namespace nanoate {
namespace {

constexpr int kBusyMilliseconds = 5000;

absl::Status Explain(sqlite3* connection) {
  const absl::string_view cause = sqlite3_errmsg(connection);
  switch (sqlite3_errcode(connection) & 0xFF) {
    case SQLITE_BUSY:
    case SQLITE_LOCKED:
      return absl::AbortedError("the database is locked by another program; try again");
    case SQLITE_FULL:
      return Exhausted("the database's disk is full; free some space and try again");
    case SQLITE_IOERR:
      return Exhausted("the database cannot be read or written (", cause,
                       "); is its disk full or failing?");
    case SQLITE_CORRUPT:
      return absl::DataLossError("the database is damaged; restore it from a backup");
    case SQLITE_NOTADB:
      return Invalid("not a nanoate database");
    case SQLITE_CANTOPEN:
    case SQLITE_READONLY:
    case SQLITE_PERM:
      return Invalid(cause, "; check the folder and its permissions");
    default:
      return Internal("SQLite: ", cause);
  }
}

void Check(sqlite3* connection, int code) {
  if (code != SQLITE_OK) throw SqlError{Explain(connection)};
}

void Check(sqlite3_stmt* statement, int code) { Check(sqlite3_db_handle(statement), code); }

// SQLite takes a null pointer for NULL, which an empty view may have.
const char* Data(absl::string_view bytes) { return bytes.empty() ? "" : bytes.data(); }

}  // namespace

Rows::~Rows() {
  if (statement_ == nullptr) return;
  sqlite3_reset(statement_);
  sqlite3_clear_bindings(statement_);
}

bool Rows::Next() {
  const int code = sqlite3_step(statement_);
  if (code != SQLITE_ROW && code != SQLITE_DONE) Check(statement_, code);
  return code == SQLITE_ROW;
}

int64_t Rows::Integer(int column) const { return sqlite3_column_int64(statement_, column); }

bool Rows::IsNull(int column) const {
  return sqlite3_column_type(statement_, column) == SQLITE_NULL;
}

absl::string_view Rows::Bytes(int column) const {
  const void* data = sqlite3_column_blob(statement_, column);
  return {static_cast<const char*>(data),
          static_cast<size_t>(sqlite3_column_bytes(statement_, column))};
}

void Rows::Parse(absl::string_view bytes, google::protobuf::MessageLite& message) {
  if (message.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) return;
  throw SqlError{absl::DataLossError(
      absl::StrCat("a stored ", message.GetTypeName(), " is damaged; restore from a backup"))};
}

void Rows::Bind(int index, int64_t value) {
  Check(statement_, sqlite3_bind_int64(statement_, index, value));
}

void Rows::Bind(int index, absl::string_view text) {
  Check(statement_, sqlite3_bind_text64(statement_, index, Data(text), text.size(),
                                        SQLITE_TRANSIENT, SQLITE_UTF8));
}

void Rows::Bind(int index, Blob blob) {
  Check(statement_, sqlite3_bind_blob64(statement_, index, Data(blob.bytes), blob.bytes.size(),
                                        SQLITE_TRANSIENT));
}

void Rows::Bind(int index, const google::protobuf::MessageLite& message) {
  Bind(index, Blob{message.SerializeAsString()});
}

Sql::Sql(const std::string& path) {
  // With "./" in front, SQLite cannot take the name for a URI or for ":memory:".
  const std::string file = path.starts_with('/') ? path : "./" + path;
  constexpr int kFlags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX;
  if (sqlite3_open_v2(file.c_str(), &connection_, kFlags, nullptr) != SQLITE_OK) {
    const absl::Status status = Explain(connection_);
    sqlite3_close(connection_);
    throw SqlError{status};
  }
  sqlite3_busy_timeout(connection_, kBusyMilliseconds);
}

Sql::~Sql() {
  for (const auto& entry : prepared_) sqlite3_finalize(entry.second);
  sqlite3_close(connection_);
}

void Sql::Script(const std::string& text) {
  Check(connection_, sqlite3_exec(connection_, text.c_str(), nullptr, nullptr, nullptr));
}

void Sql::RollBack() { sqlite3_exec(connection_, "ROLLBACK", nullptr, nullptr, nullptr); }

sqlite3_stmt* Sql::Prepare(const char* text) {
  sqlite3_stmt*& statement = prepared_[text];
  if (statement == nullptr) {
    Check(connection_, sqlite3_prepare_v3(connection_, text, -1, SQLITE_PREPARE_PERSISTENT,
                                          &statement, nullptr));
  }
  return statement;
}

int64_t Sql::Changes() const { return sqlite3_changes64(connection_); }

}  // namespace nanoate
