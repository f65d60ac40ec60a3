// The PostgreSQL engine. Each transaction has a connection to itself, from a small pool. Writers
// run side by side at READ COMMITTED, and keep out of each other's way with the locks of
// stores/locks.h.
#include "storage/engines/postgres_database.h"

#include <condition_variable>
#include "storage/engines/postgres_listener.h"
#include "storage/engines/sqlite_sql.h"
#include "storage/engines/table_copy.h"

namespace nanoate {
namespace {

// With the listener's, a server has 21 connections at most, so that four fit PostgreSQL's default
// limit.
constexpr int kReadConnections = 8;
constexpr int kWriteConnections = 12;

// Thread-safe.
class ConnectionPool {
 public:
  ConnectionPool(std::string url, int size) : url_(std::move(url)), free_(size) {}

  // Waits for a connection, and rolls back unless `work` has succeeded.
  absl::Status With(const std::function<absl::Status(PostgresSql&)>& work,
                    PostgresListener& listener) {
    std::unique_ptr<PostgresSql> sql = Take();
    bool begun = false;
    absl::Status status = Guarded([&] {
      // Else every call would wait for its own attempt to connect.
      RETURN_IF_ERROR(listener.Health());
      if (sql == nullptr || !sql->Usable()) sql = std::make_unique<PostgresSql>(url_);
      begun = true;
      return work(*sql);
    });
    if (!status.ok() && begun) sql->RollBack();
    const std::scoped_lock lock(mutex_);
    if (sql != nullptr) idle_.push_back(std::move(sql));
    ++free_;
    returned_.notify_one();
    return status;
  }

 private:
  // Null if the caller has to connect.
  std::unique_ptr<PostgresSql> Take() {
    std::unique_lock lock(mutex_);
    returned_.wait(lock, [&] { return free_ > 0; });
    --free_;
    if (idle_.empty()) return nullptr;
    std::unique_ptr<PostgresSql> sql = std::move(idle_.back());
    idle_.pop_back();
    return sql;
  }

  const std::string url_;
  std::mutex mutex_;  // Guards the rest.
  std::condition_variable returned_;
  std::vector<std::unique_ptr<PostgresSql>> idle_;
  int free_;
};

class PostgresDatabase final : public Database {
 public:
  PostgresDatabase(const std::string& url, std::string shown, bool serves)
      : Database(std::move(shown)),
        readers_(url, kReadConnections),
        writers_(url, kWriteConnections),
        listener_(url, serves, signals()) {}

  absl::Status Connect(const Options& options) {
    RETURN_IF_ERROR(Write([&](Sql& sql) { return MigratePostgres(sql, options.migrations); }));
    return listener_.Start();
  }

  bool signals_cross_processes() const override { return true; }
  absl::Status Health() override { return listener_.Health(); }
  bool TakeWasUnattended() override { return listener_.TakeWasUnattended(); }

  absl::StatusOr<uint64_t> Bytes() override {
    return Read([](Sql& sql) -> absl::StatusOr<uint64_t> {
      return sql.Integer("SELECT pg_database_size(current_database())");
    });
  }

  absl::StatusOr<ScratchFolder> Snapshot(absl::string_view file) override {
    ASSIGN_OR_RETURN(ScratchFolder folder, ScratchFolder::Create());
    RETURN_IF_ERROR(Read([&](Sql& sql) {
      SqliteSql copy(folder / file);
      copy.Script("PRAGMA synchronous = OFF");
      ThrowIfError(MigrateSqlite(copy, Schema()));
      copy.Script("BEGIN");
      CopyTables(TablesOf(copy), sql, copy);
      copy.Script("COMMIT");
      return absl::OkStatus();
    }));
    return folder;
  }

 private:
  absl::Status RunRead(const Task& task) override {
    return readers_.With(
        [&](PostgresSql& sql) {
          sql.Execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY");
          RETURN_IF_ERROR(task(sql));
          sql.RollBack();
          return absl::OkStatus();
        },
        listener_);
  }

  absl::Status RunWrite(const Task& task) override {
    absl::Status status = writers_.With(
        [&](PostgresSql& sql) {
          sql.TakeAnnounced();  // Of a transaction that has failed.
          sql.Execute("BEGIN");
          RETURN_IF_ERROR(task(sql));
          sql.Changed("COMMIT");
          const std::vector<std::string> topics = sql.TakeAnnounced();
          for (const std::string& topic : topics) signals().Raise(topic);
          listener_.Send(topics);
          return absl::OkStatus();
        },
        listener_);
    LogFailedWrite(status);
    return status;
  }

  ConnectionPool readers_;
  ConnectionPool writers_;
  PostgresListener listener_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Database>> OpenPostgres(const std::string& url,
                                                       const Database::Options& options) {
  ASSIGN_OR_RETURN(const std::string name, PostgresName(url));
  auto database = std::make_unique<PostgresDatabase>(url, name, options.serves);
  RETURN_IF_ERROR(At(name, database->Connect(options)));
  return std::unique_ptr<Database>(std::move(database));
}

}  // namespace nanoate
