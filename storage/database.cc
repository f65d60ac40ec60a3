#include "storage/database.h"

#include <thread>

namespace nanoate {
namespace {

// SQLite does not wait for a lock when it changes the journal mode, and two processes may meet
// here.
absl::Status UseWriteAheadLog(Sql& sql) {
  absl::Status status;
  for (int attempt = 0; attempt < 100; ++attempt) {
    const auto start = std::chrono::steady_clock::now();
    status = Guarded([&] {
      sql.Script("PRAGMA journal_mode = WAL");
      return absl::OkStatus();
    });
    const bool waited = std::chrono::steady_clock::now() - start > std::chrono::seconds(1);
    if (!absl::IsAborted(status) || waited) break;
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  return status;
}

}  // namespace

struct Database::Writer {
  const Task& task;
  absl::Status status;
  bool done = false;
  std::condition_variable wake;
};

absl::StatusOr<std::unique_ptr<Database>> Database::Open(const std::string& path, Options options) {
  if (path.empty()) return Invalid("the database needs a file name");
  std::unique_ptr<Database> database(new Database(path));
  const absl::Status status = Guarded([&] {
    Sql& sql = *(database->writer_ = std::make_unique<Sql>(path));
    sql.Script(options.durable ? "PRAGMA synchronous = FULL" : "PRAGMA synchronous = OFF");
    RETURN_IF_ERROR(Migrate(sql, options.migrations));
    sql.Script("PRAGMA foreign_keys = ON; PRAGMA temp_store = MEMORY");
    return UseWriteAheadLog(sql);
  });
  RETURN_IF_ERROR(At(path, status));
  return database;
}

absl::Status Database::RunRead(const Task& task) {
  std::unique_ptr<Sql> sql;
  if (const std::scoped_lock lock(mutex_); !idle_readers_.empty()) {
    sql = std::move(idle_readers_.back());
    idle_readers_.pop_back();
  }
  absl::Status status = Guarded([&] {
    if (sql == nullptr) sql = std::make_unique<Sql>(path_);
    sql->Execute("BEGIN");
    return task(*sql);
  });
  if (sql == nullptr) return status;
  sql->RollBack();
  constexpr size_t kIdleReaders = 8;
  const std::scoped_lock lock(mutex_);
  if (idle_readers_.size() < kIdleReaders) idle_readers_.push_back(std::move(sql));
  return status;
}

// Whoever finds no commit under way commits for all who wait.
absl::Status Database::RunWrite(const Task& task) {
  Writer writer{task};
  std::unique_lock lock(mutex_);
  waiting_.push_back(&writer);
  writer.wake.wait(lock, [&] { return writer.done || !committing_; });
  if (writer.done) return writer.status;

  committing_ = true;
  const std::vector<Writer*> batch = std::exchange(waiting_, {});
  lock.unlock();
  Commit(batch);
  lock.lock();
  committing_ = false;
  if (!waiting_.empty()) waiting_.front()->wake.notify_one();
  for (Writer* member : batch) {
    member->done = true;
    member->wake.notify_one();
  }
  return writer.status;
}

void Database::Commit(const std::vector<Writer*>& batch) {
  Sql& sql = *writer_;
  const absl::Status status = Guarded([&] {
    sql.Execute("BEGIN IMMEDIATE");
    for (Writer* member : batch) {
      sql.Execute("SAVEPOINT task");
      member->status = member->task(sql);
      if (!member->status.ok()) sql.Execute("ROLLBACK TO task");
      sql.Execute("RELEASE task");
    }
    sql.Execute("COMMIT");
    return absl::OkStatus();
  });
  if (status.ok()) return;
  sql.RollBack();
  for (Writer* member : batch) member->status = status;
}

}  // namespace nanoate
