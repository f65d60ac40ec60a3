// A SQLite database as files: their creation, their identity, and who has them open.
#pragma once

#include <sys/types.h>
#include <optional>
#include <string>
#include <utility>
#include <vector>
#include "model/base/status.h"

namespace nanoate {

// Refuses an empty name, and a mistyped URL without repeating it, since it may hold a password.
absl::Status CheckIsFileName(const std::string& location);

// Links to one file must lead to one lock and one log.
std::string ResolvedPath(const std::string& path);

// "PATH.LABEL-N" with the first N that is free.
std::string UnusedPath(const std::string& path, absl::string_view label);

// Creates an empty file that only its owner can read, unless there is one. SQLite gives the log the
// same permissions.
void CreatePrivately(const std::string& path);

// Refuses a database that has been cut to nothing, which SQLite would take for a new one. A file
// that has never been written, as from mktemp, only draws a warning.
absl::Status CheckNotEmptied(const std::string& path, std::vector<std::string>& warnings);

// What a path leads to.
struct FileIdentity {
  // Nothing if there is no such file, or if `needs_contents` and it is empty.
  static std::optional<FileIdentity> Of(const std::string& path, bool needs_contents = false);
  bool operator==(const FileIdentity&) const = default;

  dev_t device;
  ino_t inode;
};

// It ends with the process, however that ends.
class FileLock {
 public:
  // Held by the one server that listens for a database.
  static absl::StatusOr<FileLock> ForServer(const std::string& database);
  // Only to be had while no program has the database open, and keeps them all out.
  static absl::StatusOr<FileLock> AgainstAllUsers(const std::string& database);

  FileLock(FileLock&& other) noexcept : file_(std::exchange(other.file_, -1)) {}
  ~FileLock();

 private:
  explicit FileLock(int file) : file_(file) {}

  int file_;
};

}  // namespace nanoate
