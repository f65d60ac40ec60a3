// Databases for tests. With NANOATE_ENGINE=postgresql they are on a PostgreSQL of the process's
// own.
#pragma once

#include <string>
#include "model/base/file.h"

namespace nanoate {

// Runs until it is destroyed.
class LocalPostgres {
 public:
  LocalPostgres();
  // A synchronous standby of another.
  explicit LocalPostgres(const LocalPostgres* primary);
  ~LocalPostgres();

  const std::string& folder() const { return folder_.path(); }
  // Returns the URL of a new, empty database.
  std::string Create();
  // See deploy/local_postgres.sh.
  std::string Control(const std::string& command, const std::string& argument = "") const;

 private:
  ScratchFolder folder_;
  int databases_ = 0;
};

bool OnPostgres();

// The location of a database that is new; on SQLite it is in the folder.
std::string NewDatabase(const ScratchFolder& folder);

}  // namespace nanoate
