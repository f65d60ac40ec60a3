// A thin layer over SQLite. Values reach SQL only as bound parameters.
#pragma once

#include <google/protobuf/message_lite.h>

#include <cstdint>
#include <string>

#include "absl/container/flat_hash_map.h"
#include "model/base/status.h"

struct sqlite3;
struct sqlite3_stmt;

namespace nanoate {

// Thrown by everything here, and turned back into a status by Guarded. It lets the stores say what
// they do without a check after every call.
struct SqlError {
  absl::Status status;
};

template <typename Work>
absl::Status Guarded(const Work& work) {
  try {
    return work();
  } catch (const SqlError& error) {
    return error.status;
  } catch (const std::bad_alloc&) {
    return Exhausted("out of memory");
  }
}

// Marks bytes as a BLOB; a plain string is bound as TEXT.
struct Blob {
  absl::string_view bytes;
};

// The result of a query, a row at a time.
class Rows {
 public:
  Rows(const Rows&) = delete;
  Rows(Rows&& other) noexcept : statement_(std::exchange(other.statement_, nullptr)) {}
  ~Rows();

  // Moves to the first row, then to each next one; false after the last.
  bool Next();

  int64_t Integer(int column) const;
  bool IsNull(int column) const;
  // Valid until Next.
  absl::string_view Bytes(int column) const;

  template <typename Message>
  Message Parsed(int column) const {
    Message message;
    Parse(Bytes(column), message);
    return message;
  }
  static void Parse(absl::string_view bytes, google::protobuf::MessageLite& message);

 private:
  friend class Sql;
  explicit Rows(sqlite3_stmt* statement) : statement_(statement) {}

  void Bind(int index, int64_t value);
  void Bind(int index, absl::string_view text);
  void Bind(int index, Blob blob);
  void Bind(int index, const google::protobuf::MessageLite& message);

  sqlite3_stmt* statement_;
};

// One connection. Not thread-safe.
class Sql {
 public:
  explicit Sql(const std::string& path);
  Sql(const Sql&) = delete;
  ~Sql();

  // `text` must be a literal: its address is the key of the prepared statement.
  template <typename... Values>
  Rows Query(const char* text, const Values&... values) {
    Rows rows(Prepare(text));
    [[maybe_unused]] int index = 0;
    (rows.Bind(++index, values), ...);
    return rows;
  }

  // Returns the number of rows changed.
  template <typename... Values>
  int64_t Execute(const char* text, const Values&... values) {
    Query(text, values...).Next();
    return Changes();
  }

  // The first column of the first row; 0 if there is none.
  template <typename... Values>
  int64_t Integer(const char* text, const Values&... values) {
    Rows rows = Query(text, values...);
    return rows.Next() ? rows.Integer(0) : 0;
  }

  // Any number of statements, without parameters.
  void Script(const std::string& text);

  // Never throws.
  void RollBack();

 private:
  sqlite3_stmt* Prepare(const char* text);
  int64_t Changes() const;

  sqlite3* connection_ = nullptr;
  absl::flat_hash_map<const void*, sqlite3_stmt*> prepared_;
};

}  // namespace nanoate
