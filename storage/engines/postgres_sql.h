#pragma once

#include <memory>
#include <string>
#include <vector>
#include "absl/container/flat_hash_map.h"
#include "storage/engines/sql.h"

struct pg_conn;
struct pg_result;

namespace nanoate {

// The URL without its password and options. A refusal does not repeat any of it.
absl::StatusOr<std::string> PostgresName(const std::string& url);

// One connection to PostgreSQL. Statements are pipelined: they are sent together when the first
// answer is needed.
class PostgresSql final : public Sql {
 public:
  explicit PostgresSql(const std::string& url);

  // Waits until all statements so far have been carried out.
  void Finish();
  // Never throws.
  void RollBack();
  // Between transactions: whether the server is still there, as far as is known without asking.
  bool Usable() const;

  int socket() const;
  // The payloads that other connections have sent to a channel that this one listens to.
  std::vector<std::string> TakeNotifications();

  void Script(const std::string& text) override;
  void Scan(const std::string& query, const std::function<void(const Rows&)>& take) override;
  void Lock(absl::string_view kind, absl::string_view name) override;
  bool TryLock(absl::string_view kind, absl::string_view name) override;
  void LockEverything() override;
  int64_t NextId(absl::string_view table) override;
  int64_t LastId(absl::string_view table) override;
  void ReserveIds(absl::string_view table, int64_t last) override;
  Rows QueryWith(absl::string_view text, SqlValues values) override;
  int64_t ChangedWith(absl::string_view text, SqlValues values) override;
  void ExecuteWith(absl::string_view text, SqlValues values) override;

 private:
  using Result = std::unique_ptr<pg_result, void (*)(pg_result*)>;

  // Returns once nothing that this connection can read would be lost in a failover.
  void AwaitStandby();
  void Send(absl::string_view text, SqlValues values);
  // Returns the result of the last statement.
  Result Receive();
  // Throws unless libpq has returned 1.
  void Require(int success);

  std::unique_ptr<pg_conn, void (*)(pg_conn*)> connection_;
  absl::flat_hash_map<std::string, std::string> prepared_;  // Names, by text.
  std::vector<std::string> unconfirmed_;  // Texts whose preparation is on its way.
  int names_ = 0;
  int unanswered_ = 0;
  bool broken_ = false;
};

}  // namespace nanoate
