#include "storage/database.h"

#include <ctime>
#include "absl/strings/match.h"
#include "model/base/log.h"
#include "storage/engines/postgres_database.h"
#include "storage/engines/sqlite_database.h"
#include "storage/engines/sqlite_file.h"

namespace nanoate {

bool IsPostgresUrl(absl::string_view location) {
  return absl::StartsWith(location, "postgresql://") || absl::StartsWith(location, "postgres://");
}

absl::StatusOr<std::unique_ptr<Database>> Database::Open(const std::string& location,
                                                         const Options& options) {
  if (IsPostgresUrl(location)) return OpenPostgres(location, options);
  RETURN_IF_ERROR(CheckIsFileName(location));
  return OpenSqlite(location, options);
}

void Database::LogFailedWrite(const absl::Status& status) {
  const v1::ErrorReason reason = ReasonOf(status);
  if (reason != v1::ERROR_REASON_DISK_FULL && reason != v1::ERROR_REASON_DATABASE_LOCKED &&
      reason != v1::ERROR_REASON_DATABASE_UNAVAILABLE && !absl::IsDataLoss(status))
    return;
  const int64_t now = std::time(nullptr);
  if (logged_second_.exchange(now) != now)
    LogWarning(absl::StrCat("a write failed: ", status.message()));
}

}  // namespace nanoate
