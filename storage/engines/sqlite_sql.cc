#include "storage/engines/sqlite_sql.h"

#include <sqlite3.h>
#include "absl/time/clock.h"
#include "model/base/abandon.h"

namespace nanoate {
namespace {

constexpr int kBusyMilliseconds = 5000;

absl::Status Explain(sqlite3* connection) {
  const absl::string_view cause = sqlite3_errmsg(connection);
  switch (sqlite3_errcode(connection) & 0xFF) {
    case SQLITE_BUSY:
    case SQLITE_LOCKED:
      return Because(v1::ERROR_REASON_DATABASE_LOCKED,
                     absl::AbortedError("the database is locked by another program; try again"));
    case SQLITE_FULL:
      return Because(v1::ERROR_REASON_DISK_FULL,
                     Exhausted("the database's disk is full; free some space and try again"));
    case SQLITE_IOERR:
      return Because(v1::ERROR_REASON_DISK_FULL,
                     Exhausted("the database cannot be read or written (", cause,
                               "); is its disk full or failing?"));
    case SQLITE_CORRUPT:
      return Damaged("the database");
    case SQLITE_NOTADB:
      return Invalid("not a nanoate database");
    case SQLITE_INTERRUPT:
      return absl::CancelledError("cancelled");
    case SQLITE_CANTOPEN:
    case SQLITE_READONLY:
    case SQLITE_PERM:
      return Invalid(cause, "; check the folder and its permissions");
    default:
      return Internal("SQLite: ", cause);
  }
}

void Check(sqlite3* connection, int code) {
  if (code != SQLITE_OK) throw StatusError{Explain(connection)};
}

int Bind(sqlite3_stmt* statement, int index, const SqlValue& value) {
  if (value.null()) return sqlite3_bind_null(statement, index);
  if (value.type() == SqlValue::kInteger)
    return sqlite3_bind_int64(statement, index, value.number());
  const absl::string_view bytes = value.bytes();
  if (value.type() == SqlValue::kBlob)
    return sqlite3_bind_blob64(statement, index, bytes.data(), bytes.size(), SQLITE_TRANSIENT);
  return sqlite3_bind_text64(statement, index, bytes.data(), bytes.size(), SQLITE_TRANSIENT,
                             SQLITE_UTF8);
}

class SqliteCursor final : public Cursor {
 public:
  explicit SqliteCursor(sqlite3_stmt* statement) : statement_(statement) {}
  ~SqliteCursor() override {
    sqlite3_reset(statement_);
    sqlite3_clear_bindings(statement_);
  }

  bool Next() override {
    const int code = sqlite3_step(statement_);
    if (code != SQLITE_ROW && code != SQLITE_DONE) Check(sqlite3_db_handle(statement_), code);
    return code == SQLITE_ROW;
  }
  int64_t Integer(int column) const override { return sqlite3_column_int64(statement_, column); }
  bool IsNull(int column) const override {
    return sqlite3_column_type(statement_, column) == SQLITE_NULL;
  }
  absl::string_view Bytes(int column) const override {
    const void* data = sqlite3_column_blob(statement_, column);
    return {static_cast<const char*>(data),
            static_cast<size_t>(sqlite3_column_bytes(statement_, column))};
  }

 private:
  sqlite3_stmt* const statement_;
};

void NowMs(sqlite3_context* context, int /*count*/, sqlite3_value** /*arguments*/) {
  sqlite3_result_int64(context, absl::ToUnixMillis(absl::Now()));
}

int IsAbandoned(void* /*unused*/) {
  return !Guarded([] {
            StopIfAbandoned();
            return absl::OkStatus();
          }).ok();
}

}  // namespace

SqliteSql::SqliteSql(const std::string& path, Mode mode) {
  // With "./" in front, SQLite cannot take the name for a URI or for ":memory:".
  const std::string file = path.starts_with('/') ? path : "./" + path;
  const int flags =
      SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX | (mode == kCreate ? SQLITE_OPEN_CREATE : 0);
  if (sqlite3_open_v2(file.c_str(), &connection_, flags,
                      mode == kExclusive ? "unix-excl" : nullptr) != SQLITE_OK) {
    const absl::Status status = Explain(connection_);
    sqlite3_close(connection_);
    throw StatusError{status};
  }
  sqlite3_busy_timeout(connection_, kBusyMilliseconds);
  sqlite3_create_function(connection_, "now_ms", 0, SQLITE_UTF8, nullptr, NowMs, nullptr, nullptr);
}

SqliteSql::~SqliteSql() {
  for (const auto& entry : prepared_) sqlite3_finalize(entry.second);
  sqlite3_close(connection_);
}

void SqliteSql::RollBack() { sqlite3_exec(connection_, "ROLLBACK", nullptr, nullptr, nullptr); }

bool SqliteSql::InTransaction() const { return sqlite3_get_autocommit(connection_) == 0; }

void SqliteSql::StopWhenAbandoned() {
  constexpr int kInstructions = 1000;
  sqlite3_progress_handler(connection_, kInstructions, IsAbandoned, nullptr);
}

void SqliteSql::Script(const std::string& text) {
  Check(connection_, sqlite3_exec(connection_, text.c_str(), nullptr, nullptr, nullptr));
}

void SqliteSql::Scan(const std::string& query, const std::function<void(const Rows&)>& take) {
  for (Rows rows = Query(query); rows.Next();) take(rows);
}

// There is one writer at a time, and SQLite would choose the same.
int64_t SqliteSql::NextId(absl::string_view table) { return LastId(table) + 1; }

// SQLite's own table of sequences remembers ids whose rows are gone.
int64_t SqliteSql::LastId(absl::string_view table) {
  return Integer(
      absl::StrCat("SELECT max(coalesce((SELECT max(id) FROM ", table,
                   "), 0), coalesce((SELECT seq FROM sqlite_sequence WHERE name = ?), 0))"),
      table);
}

void SqliteSql::ReserveIds(absl::string_view table, int64_t last) {
  if (Changed("UPDATE sqlite_sequence SET seq = max(seq, ?) WHERE name = ?", last, table) == 0) {
    Execute("INSERT INTO sqlite_sequence VALUES (?, ?)", table, last);
  }
}

Rows SqliteSql::QueryWith(absl::string_view text, SqlValues values) {
  sqlite3_stmt*& statement = prepared_[text];
  if (statement == nullptr) {
    Check(connection_, sqlite3_prepare_v3(connection_, text.data(), static_cast<int>(text.size()),
                                          SQLITE_PREPARE_PERSISTENT, &statement, nullptr));
  }
  Rows rows(std::make_unique<SqliteCursor>(statement));
  int index = 0;
  for (const SqlValue& value : values) Check(connection_, Bind(statement, ++index, value));
  return rows;
}

int64_t SqliteSql::ChangedWith(absl::string_view text, SqlValues values) {
  QueryWith(text, values).Next();
  return sqlite3_changes64(connection_);
}

}  // namespace nanoate
