#pragma once

#include <string>
#include "absl/container/flat_hash_map.h"
#include "storage/engines/sql.h"

struct sqlite3;
struct sqlite3_stmt;

namespace nanoate {

// One connection to a SQLite file.
class SqliteSql final : public Sql {
 public:
  enum Mode {
    kCreate,
    kExisting,
    // The index of the write-ahead log stays in memory, so no other process can open the file.
    kExclusive,
  };

  explicit SqliteSql(const std::string& path, Mode mode = kCreate);
  SqliteSql(const SqliteSql&) = delete;
  ~SqliteSql() override;

  // Never throws.
  void RollBack();
  // SQLite ends a transaction by itself after some errors.
  bool InTransaction() const;
  // From now on, long statements end once this thread's job is abandoned.
  void StopWhenAbandoned();

  void Script(const std::string& text) override;
  void Scan(const std::string& query, const std::function<void(const Rows&)>& take) override;
  int64_t NextId(absl::string_view table) override;
  int64_t LastId(absl::string_view table) override;
  void ReserveIds(absl::string_view table, int64_t last) override;
  Rows QueryWith(absl::string_view text, SqlValues values) override;
  int64_t ChangedWith(absl::string_view text, SqlValues values) override;

 private:
  sqlite3* connection_ = nullptr;
  absl::flat_hash_map<std::string, sqlite3_stmt*> prepared_;
};

}  // namespace nanoate
