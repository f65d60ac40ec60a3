// The database as a file: who serves it, and its copies.
#pragma once

#include <string>
#include <utility>

#include "model/base/status.h"

namespace nanoate {

// Held by the one server that listens for a database. It ends with the process, however that ends.
class ServerLock {
 public:
  static absl::StatusOr<ServerLock> Take(const std::string& database);
  ServerLock(ServerLock&& other) noexcept : file_(std::exchange(other.file_, -1)) {}
  ~ServerLock();

 private:
  explicit ServerLock(int file) : file_(file) {}

  int file_;
};

// Writes a snapshot of a database, which may be in use, to a new file.
absl::Status CopyDatabase(const std::string& database, const std::string& copy);

// Checks a backup, and puts it in the place of a database that no server has. Returns the name
// under which the old database is kept, or "" if there was none.
absl::StatusOr<std::string> RestoreDatabase(const std::string& backup, const std::string& database);

}  // namespace nanoate
