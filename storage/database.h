#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <type_traits>
#include <vector>

#include "storage/schema.h"
#include "storage/sql.h"

namespace nanoate {

// The SQLite file that holds all state. Thread-safe.
class Database {
 public:
  struct Options {
    // Off only for a scratch database that no one opens again.
    bool durable = true;
    Migrations migrations = Schema();
  };

  // Creates or migrates the file as needed.
  static absl::StatusOr<std::unique_ptr<Database>> Open(const std::string& path, Options options);

  const std::string& path() const { return path_; }

  // Runs `work(Sql&)`, which returns a Status, a StatusOr or nothing, on one consistent snapshot.
  // Readers wait for no one.
  template <typename Work>
  auto Read(const Work& work) {
    return Returning(&Database::RunRead, work);
  }

  // Runs `work(Sql&)` as a transaction, which is on disk when this returns OK, and has left no
  // trace otherwise. Writers that wait at the same time share one commit, so `work` may run on
  // another thread, and should be brief.
  template <typename Work>
  auto Write(const Work& work) {
    return Returning(&Database::RunWrite, work);
  }

 private:
  using Task = std::function<absl::Status(Sql&)>;
  struct Writer;

  explicit Database(std::string path) : path_(std::move(path)) {}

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

  absl::Status RunRead(const Task& task);
  absl::Status RunWrite(const Task& task);
  void Commit(const std::vector<Writer*>& batch);

  const std::string path_;
  std::unique_ptr<Sql> writer_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<Sql>> idle_readers_;
  std::vector<Writer*> waiting_;
  bool committing_ = false;
  int last_batch_ = 0;  // Belongs to whoever commits.
};

}  // namespace nanoate
