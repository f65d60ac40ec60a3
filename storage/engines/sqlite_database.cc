// The SQLite engine: one connection that writes, and a few that read. Writers that wait at the same
// time share one commit, each within a savepoint of its own.
//
// SQLite goes on writing to a file that has been deleted or replaced, so every commit checks that
// the path still leads to the file that is open.
#include "storage/engines/sqlite_database.h"

#include <semaphore.h>
#include <filesystem>
#include <mutex>
#include <thread>
#include "model/base/abandon.h"
#include "model/base/log.h"
#include "storage/engines/sqlite_file.h"
#include "storage/engines/sqlite_sql.h"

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

class SqliteDatabase final : public Database {
 public:
  explicit SqliteDatabase(const std::string& path) : Database(path), path_(ResolvedPath(path)) {}

  ~SqliteDatabase() override {
    if (file_) SqliteDatabase::Health().IgnoreError();
  }

  absl::Status Connect(const Options& options) {
    if (options.serves) {
      ASSIGN_OR_RETURN(FileLock lock, FileLock::ForServer(name()));
      server_lock_.emplace(std::move(lock));
      unattended_ = true;
    }
    RETURN_IF_ERROR(At(name(), CheckNotEmptied(path_, warnings_)));
    CreatePrivately(path_);
    absl::Status status = Guarded([&] { return OpenWriter(options); });
    // A full disk has no room for the log's index, and the records should still be there to read.
    if (ReasonOf(status) == v1::ERROR_REASON_DISK_FULL) {
      mode_ = SqliteSql::kExclusive;
      status = Guarded([&] { return OpenWriter(options); });
      warnings_.emplace_back(
          "the database's disk is full; until this program ends, no other can open the file");
    }
    RETURN_IF_ERROR(At(name(), status));
    file_ = FileIdentity::Of(path_);
    log_ = FileIdentity::Of(path_ + "-wal");
    index_ = FileIdentity::Of(path_ + "-shm");
    return absl::OkStatus();
  }

  bool signals_cross_processes() const override { return false; }
  bool TakeWasUnattended() override { return unattended_.exchange(false); }

  absl::Status Health() override {
    if (!lost_ && FilesAreInPlace()) return absl::OkStatus();
    const std::scoped_lock lock(writer_mutex_);
    return CheckFiles();
  }

  absl::StatusOr<uint64_t> Bytes() override {
    uint64_t total = 0;
    for (const char* part : {"", "-wal"}) {
      std::error_code missing;
      const uintmax_t bytes = std::filesystem::file_size(path_ + part, missing);
      if (!missing) total += bytes;
    }
    return total;
  }

  absl::StatusOr<ScratchFolder> Snapshot(absl::string_view file) override {
    RETURN_IF_ERROR(Health());
    ASSIGN_OR_RETURN(ScratchFolder folder, ScratchFolder::CreateBeside(path_));
    RETURN_IF_ERROR(Guarded([&] {
      SqliteSql sql(path_, mode_);
      sql.StopWhenAbandoned();
      sql.Execute("VACUUM INTO ?", std::filesystem::absolute(folder / file).string());
      return Health();
    }));
    return folder;
  }

 private:
  // It waits on a semaphore of its own: woken from a condition variable, every writer of a batch
  // would queue again for the one mutex.
  struct Writer {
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

  absl::Status OpenWriter(const Options& options) {
    writer_ = nullptr;
    SqliteSql& sql = *(writer_ = std::make_unique<SqliteSql>(path_, mode_));
    sql.Script(options.durable ? "PRAGMA synchronous = FULL" : "PRAGMA synchronous = OFF");
    RETURN_IF_ERROR(MigrateSqlite(sql, options.migrations));
    // After a large write the log shrinks back to 8 MiB.
    sql.Script(
        "PRAGMA foreign_keys = ON; PRAGMA temp_store = MEMORY; PRAGMA journal_size_limit = "
        "8388608");
    RETURN_IF_ERROR(UseWriteAheadLog(sql));
    sql.Integer("PRAGMA user_version");  // Opens the log.
    return absl::OkStatus();
  }

  absl::Status RunRead(const Task& task) override {
    std::unique_ptr<SqliteSql> sql;
    if (const std::scoped_lock lock(mutex_); !idle_readers_.empty()) {
      sql = std::move(idle_readers_.back());
      idle_readers_.pop_back();
    }
    absl::Status status = Guarded([&] {
      if (sql == nullptr || lost_) RETURN_IF_ERROR(Health());
      if (sql == nullptr) sql = std::make_unique<SqliteSql>(path_, mode_);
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
  absl::Status RunWrite(const Task& task) override {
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

  void Commit(const std::vector<Writer*>& batch) {
    const JobScope for_others_too(nullptr);
    const std::scoped_lock lock(writer_mutex_);
    SqliteSql& sql = *writer_;
    const absl::Status status = Guarded([&] {
      RETURN_IF_ERROR(CheckFiles());
      sql.Execute("BEGIN IMMEDIATE");
      for (Writer* member : batch)
        RETURN_IF_ERROR(batch.size() == 1 ? member->task(sql) : RunInSavepoint(*member));
      sql.Execute("COMMIT");
      return CheckFiles();
    });
    for (const std::string& topic : sql.TakeAnnounced()) signals().Raise(topic);
    if (status.ok()) return;
    sql.RollBack();
    LogFailedWrite(status);
    for (Writer* member : batch) member->status = status;
  }

  // Fails only if the whole transaction has. Requires writer_mutex_.
  absl::Status RunInSavepoint(Writer& member) {
    SqliteSql& sql = *writer_;
    sql.Execute("SAVEPOINT task");
    member.status = Guarded([&] { return member.task(sql); });
    if (!sql.InTransaction()) return member.status;
    LogFailedWrite(member.status);
    if (!member.status.ok()) sql.Execute("ROLLBACK TO task");
    sql.Execute("RELEASE task");
    return absl::OkStatus();
  }

  bool FilesAreInPlace() const {
    return FileIdentity::Of(path_, true) == file_ && FileIdentity::Of(path_ + "-wal") == log_;
  }

  // Once it has failed, it always does. Requires writer_mutex_.
  absl::Status CheckFiles() {
    if (lost_ || FilesAreInPlace()) return loss_;
    loss_ = Because(v1::ERROR_REASON_DATABASE_LOST,
                    absl::DataLossError(absl::StrCat(
                        name(), " was deleted, replaced or emptied while in use; ", Rescue())));
    lost_ = true;
    LogWarning(loss_.message());
    return loss_;
  }

  // The open file still has all that was acknowledged. Returns advice. Requires writer_mutex_.
  std::string Rescue() {
    const std::string copy = UnusedPath(path_, "rescued");
    const bool emptied = FileIdentity::Of(path_) == file_ && !FileIdentity::Of(path_, true);
    const bool saved =
        !emptied && Guarded([&] {
                      CreatePrivately(copy);
                      writer_->Execute("VACUUM INTO ?", std::filesystem::absolute(copy).string());
                      writer_->Script("PRAGMA wal_checkpoint");  // For a file that was only moved.
                      return absl::OkStatus();
                    }).ok();
    // Left under its name, our log would be played into whichever file is there next.
    if (FileIdentity::Of(path_ + "-shm") == index_) std::remove((path_ + "-shm").c_str());
    if (FileIdentity::Of(path_ + "-wal") == log_) {
      saved ? std::remove((path_ + "-wal").c_str())
            : std::rename((path_ + "-wal").c_str(), UnusedPath(path_, "log").c_str());
    }
    if (saved)
      return absl::StrCat("its records are saved in ", copy, "; stop the server, and restore that");
    std::remove(copy.c_str());
    return "stop the server, and restore a backup";
  }

  // These do not change after Connect.
  const std::string path_;
  std::optional<FileLock> server_lock_;
  SqliteSql::Mode mode_ = SqliteSql::kExisting;
  std::optional<FileIdentity> file_;
  std::optional<FileIdentity> log_;
  std::optional<FileIdentity> index_;

  std::atomic<bool> unattended_ = false;
  std::atomic<bool> lost_ = false;

  std::mutex writer_mutex_;  // Guards the next two.
  std::unique_ptr<SqliteSql> writer_;
  absl::Status loss_;

  std::mutex mutex_;  // Guards the next three.
  std::vector<std::unique_ptr<SqliteSql>> idle_readers_;
  std::vector<Writer*> waiting_;
  bool committing_ = false;

  int last_batch_ = 0;  // Belongs to whoever commits.
};

}  // namespace

absl::StatusOr<std::unique_ptr<Database>> OpenSqlite(const std::string& path,
                                                     const Database::Options& options) {
  auto database = std::make_unique<SqliteDatabase>(path);
  RETURN_IF_ERROR(database->Connect(options));
  return std::unique_ptr<Database>(std::move(database));
}

}  // namespace nanoate
