// A backup is a SQLite file, whichever engine it came from.
#pragma once

#include <string>
#include "model/base/status.h"

namespace nanoate {

// Reads all of it, and changes nothing. DATA_LOSS if it is damaged.
absl::Status CheckBackup(const std::string& path);

struct Restored {
  std::string database;      // Without any password.
  std::string old_database;  // Where the file that was there is kept; empty if there was none.
};

// Checks a backup, and puts it in the place of a file that no program has open, or into a
// PostgreSQL database without records.
absl::StatusOr<Restored> RestoreDatabase(const std::string& backup, const std::string& database);

}  // namespace nanoate
