// One connection to either engine. Values reach SQL only as bound parameters, and every error is
// thrown as a StatusError.
//
// Stores write the SQL that SQLite and PostgreSQL have in common, with `?` or `?N` for parameters,
// integers for truth values, and now_ms() for the database's clock. dialect.h has the exceptions.
#pragma once

#include <google/protobuf/message_lite.h>
#include <array>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <utility>
#include <vector>
#include "absl/types/span.h"
#include "model/base/guarded.h"

namespace nanoate {

// Marks bytes as a BLOB; a plain string is bound as TEXT.
struct Blob {
  absl::string_view bytes;
};

// A parameter of a statement.
class SqlValue {
 public:
  enum Type { kInteger, kText, kBlob };

  explicit SqlValue(int64_t number) : type_(kInteger), number_(number) {}
  explicit SqlValue(absl::string_view text) : type_(kText), bytes_(text) {}
  explicit SqlValue(Blob blob) : type_(kBlob), bytes_(blob.bytes) {}
  explicit SqlValue(const google::protobuf::MessageLite& message)
      : type_(kBlob), serialised_(message.SerializeAsString()) {}
  static SqlValue Null(Type type);

  Type type() const { return type_; }
  bool null() const { return null_; }
  int64_t number() const { return number_; }
  // Its data is never null, which both engines would take for NULL.
  absl::string_view bytes() const { return bytes_.empty() ? serialised_ : bytes_; }

 private:
  Type type_;
  bool null_ = false;
  int64_t number_ = 0;
  absl::string_view bytes_;
  std::string serialised_;
};

using SqlValues = absl::Span<const SqlValue>;

// What an engine implements of Rows.
class Cursor {
 public:
  virtual ~Cursor() = default;
  virtual bool Next() = 0;
  virtual int64_t Integer(int column) const = 0;
  virtual bool IsNull(int column) const = 0;
  virtual absl::string_view Bytes(int column) const = 0;
};

// The result of a query, a row at a time. PostgreSQL sends all rows at once, so a query that could
// have many needs a LIMIT.
class Rows {
 public:
  explicit Rows(std::unique_ptr<Cursor> cursor) : cursor_(std::move(cursor)) {}

  // Moves to the first row, then to each next one; false after the last.
  bool Next() { return cursor_->Next(); }

  // NULL reads as 0.
  int64_t Integer(int column) const { return cursor_->Integer(column); }
  bool IsNull(int column) const { return cursor_->IsNull(column); }
  // Valid until Next.
  absl::string_view Bytes(int column) const { return cursor_->Bytes(column); }
  std::string Text(int column) const { return std::string(Bytes(column)); }

  template <typename Message>
  Message Parsed(int column) const {
    Message message;
    Parse(Bytes(column), message);
    return message;
  }
  static void Parse(absl::string_view bytes, google::protobuf::MessageLite& message);

 private:
  std::unique_ptr<Cursor> cursor_;
};

// Not thread-safe. Each distinct text is prepared once, and kept.
class Sql {
 public:
  virtual ~Sql() = default;

  template <typename... Values>
  Rows Query(absl::string_view text, const Values&... values) {
    return QueryWith(text, Bound(values...));
  }

  // The first column of the first row; 0 if there is none.
  template <typename... Values>
  int64_t Integer(absl::string_view text, const Values&... values) {
    Rows rows = Query(text, values...);
    return rows.Next() ? rows.Integer(0) : 0;
  }

  // Returns the number of rows changed.
  template <typename... Values>
  int64_t Changed(absl::string_view text, const Values&... values) {
    return ChangedWith(text, Bound(values...));
  }

  // Does not wait for the answer, which saves a round trip. An error may so come from a later call.
  template <typename... Values>
  void Execute(absl::string_view text, const Values&... values) {
    ExecuteWith(text, Bound(values...));
  }

  // Any number of statements, without parameters.
  virtual void Script(const std::string& text) = 0;

  // Passes on every row of a query, however many there are.
  virtual void Scan(const std::string& query, const std::function<void(const Rows&)>& take) = 0;

  // Until the transaction ends, no other has the lock of that name, and what is read afterwards is
  // up to date. locks.h says who takes which. SQLite has one writer at a time, and needs none.
  virtual void Lock(absl::string_view /*kind*/, absl::string_view /*name*/) {}
  virtual bool TryLock(absl::string_view /*kind*/, absl::string_view /*name*/) { return true; }

  // Waits until no other transaction has any lock, and then keeps them all out. It must be the
  // transaction's first lock.
  virtual void LockEverything() {}

  // An id for a new row of the table, for a body that holds its own id.
  virtual int64_t NextId(absl::string_view table) = 0;
  // No row has had a higher one, also none that is gone.
  virtual int64_t LastId(absl::string_view table) = 0;
  // No new row will get this id, or a lower one.
  virtual void ReserveIds(absl::string_view table, int64_t last) = 0;

  // Once the transaction has been committed, wakes all who watch the topic; see Signals.
  void Announce(std::string topic) { announced_.push_back(std::move(topic)); }
  std::vector<std::string> TakeAnnounced() { return std::exchange(announced_, {}); }

  virtual Rows QueryWith(absl::string_view text, SqlValues values) = 0;
  virtual int64_t ChangedWith(absl::string_view text, SqlValues values) = 0;
  virtual void ExecuteWith(absl::string_view text, SqlValues values) { ChangedWith(text, values); }

 private:
  template <typename... Values>
  static std::array<SqlValue, sizeof...(Values)> Bound(const Values&... values) {
    return {SqlValue(values)...};
  }

  std::vector<std::string> announced_;
};

// "...; restore from a backup".
absl::Status Damaged(absl::string_view what);

}  // namespace nanoate
