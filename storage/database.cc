#include "storage/database.h"

#include <semaphore.h>

#include <thread>

namespace nanoate {
namespace {

// With many writers about, a commit waits a little for more of them: a larger batch costs less for
// each, and the processors have other work meanwhile.
constexpr int kCrowd = 4;
constexpr int kMostLingers = 40;
constexpr std::chrono::microseconds kLingerForEach(50);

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

// It waits on a semaphore of its own: woken from a condition variable, every writer of a batch
// would queue again for the one mutex.
struct Database::Writer {
  explicit Writer(const Task& work) : task(work) { sem_init(&turn, 0, 0); }
  ~Writer() { sem_destroy(&turn); }

  void Wait() {
    while (sem_wait(&turn) != 0) continue;
  }
  void Wake() { sem_post(&turn); }

  const Task& task;
  absl::Status status;
  bool done = false;
  sem_t turn;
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
  Writer writer(task);
  std::unique_lock lock(mutex_);
  waiting_.push_back(&writer);
  if (std::exchange(committing_, true)) {
    lock.unlock();
    writer.Wait();
    if (writer.done) return writer.status;
    if (last_batch_ >= kCrowd) std::this_thread::sleep_for(last_batch_ * kLingerForEach);
    lock.lock();
  }
  const std::vector<Writer*> batch = std::exchange(waiting_, {});
  last_batch_ = std::min<int>(batch.size(), kMostLingers);
  lock.unlock();
  Commit(batch);
  for (Writer* member : batch) {
    member->done = true;
    if (member != &writer) member->Wake();
  }
  lock.lock();
  committing_ = !waiting_.empty();
  Writer* next = committing_ ? waiting_.front() : nullptr;
  lock.unlock();
  if (next != nullptr) next->Wake();
  return writer.status;
}

void Database::Commit(const std::vector<Writer*>& batch) {
  Sql& sql = *writer_;
  const absl::Status status = Guarded([&] {
    sql.Execute("BEGIN IMMEDIATE");
    for (Writer* member : batch) {
      if (batch.size() == 1) {
        RETURN_IF_ERROR(member->task(sql));
        break;
      }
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
