#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <type_traits>
#include <vector>
#include "model/base/file.h"
#include "storage/engines/signals.h"
#include "storage/engines/sql.h"
#include "storage/schema.h"

namespace nanoate {

// Whether `--db` names PostgreSQL, and not a file.
bool IsPostgresUrl(absl::string_view location);

// What holds all state: a SQLite file or a PostgreSQL database. Thread-safe.
class Database {
 public:
  struct Options {
    // Off only for a scratch database that no one opens again.
    bool durable = true;
    // This process takes testers' calls. A SQLite file has one such at most.
    bool serves = false;
    Migrations migrations = Schema();
  };

  // Creates or migrates it as needed. `location` is a path or a libpq URL.
  static absl::StatusOr<std::unique_ptr<Database>> Open(const std::string& location,
                                                        const Options& options);
  virtual ~Database() = default;

  // Runs `work(Sql&)`, which returns a Status, a StatusOr or nothing, on one consistent snapshot.
  // Readers wait for no writer.
  template <typename Work>
  auto Read(const Work& work) {
    return Returning(&Database::RunRead, work);
  }

  // Runs `work(Sql&)` once, as a transaction, which is on disk when this returns OK. After
  // UNAVAILABLE it may be there or not; any other error has left no trace. `work` may run on
  // another thread, should be brief, and must lock what it reads in order to write; see
  // stores/locks.h.
  template <typename Work>
  auto Write(const Work& work) {
    return Returning(&Database::RunWrite, work);
  }

  // The location, without any password.
  const std::string& name() const { return name_; }
  // Of opening it.
  const std::vector<std::string>& warnings() const { return warnings_; }
  Signals& signals() { return signals_; }

  // Whether signals come from other processes too.
  virtual bool signals_cross_processes() const = 0;
  // Not OK while calls would fail for want of the database. It sends no query.
  virtual absl::Status Health() = 0;
  // True once after each time in which no server could take testers' calls.
  virtual bool TakeWasUnattended() = 0;
  // On disk, with a SQLite file's log.
  virtual absl::StatusOr<uint64_t> Bytes() = 0;
  // Writes a snapshot as a SQLite file of that name, into a new folder.
  virtual absl::StatusOr<ScratchFolder> Snapshot(absl::string_view file) = 0;

 protected:
  using Task = std::function<absl::Status(Sql&)>;

  explicit Database(std::string name) : name_(std::move(name)) {}

  virtual absl::Status RunRead(const Task& task) = 0;
  virtual absl::Status RunWrite(const Task& task) = 0;

  // Logs a failure that is the database's, and not the request's, at most once a second.
  void LogFailedWrite(const absl::Status& status);

  std::vector<std::string> warnings_;

 private:
  template <typename Work>
  auto Returning(absl::Status (Database::*run)(const Task&), const Work& work) {
    using Result = std::invoke_result_t<Work, Sql&>;
    if constexpr (std::is_same_v<Result, absl::Status>) {
      return (this->*run)(std::cref(work));
    } else if constexpr (std::is_void_v<Result>) {
      return (this->*run)([&](Sql& sql) {
        work(sql);
        return absl::OkStatus();
      });
    } else {
      Result result;
      const absl::Status status = (this->*run)([&](Sql& sql) {
        result = work(sql);
        return result.status();
      });
      if (!status.ok()) result = status;
      return result;
    }
  }

  const std::string name_;
  Signals signals_;
  std::atomic<int64_t> logged_second_ = 0;
};

}  // namespace nanoate
