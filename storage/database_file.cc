#include "storage/database_file.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <cstring>
#include <filesystem>

#include "model/base/file.h"
#include "storage/schema.h"

namespace nanoate {
namespace {

bool Exists(const std::string& path) { return access(path.c_str(), F_OK) == 0; }

// Links to one file must lead to one lock.
std::string Resolved(const std::string& path) {
  std::error_code error;
  const std::string resolved = std::filesystem::weakly_canonical(path, error);
  return error ? path : resolved;
}

absl::Status Rename(const std::string& from, const std::string& to) {
  if (std::rename(from.c_str(), to.c_str()) == 0) return absl::OkStatus();
  return Invalid(to, ": cannot write: ", std::strerror(errno));
}

absl::Status CheckWhole(const std::string& path) {
  return Guarded([&] {
    Sql sql(path);
    if (sql.Integer("PRAGMA user_version") == 0) return Invalid("not a nanoate database");
    RETURN_IF_ERROR(Migrate(sql, Schema()));
    Rows verdict = sql.Query("PRAGMA integrity_check(1)");
    return verdict.Next() && verdict.Bytes(0) == "ok" ? absl::OkStatus() : absl::DataLossError("");
  });
}

}  // namespace

absl::StatusOr<ServerLock> ServerLock::Take(const std::string& database) {
  ServerLock lock(open((Resolved(database) + "-lock").c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0644));
  if (lock.file_ < 0) {
    return Invalid(database, ": ", std::strerror(errno), "; check the folder and its permissions");
  }
  if (flock(lock.file_, LOCK_EX | LOCK_NB) == 0) return lock;
  return Refused(database, ": another nanoate-server is using this database; stop it first");
}

ServerLock::~ServerLock() {
  if (file_ >= 0) close(file_);
}

absl::Status CopyDatabase(const std::string& database, const std::string& copy) {
  return Guarded([&] {
    Sql(database).Execute("VACUUM INTO ?", copy.starts_with('/') ? copy : "./" + copy);
    return absl::OkStatus();
  });
}

absl::StatusOr<std::string> RestoreDatabase(const std::string& backup,
                                            const std::string& database) {
  ASSIGN_OR_RETURN(const ServerLock lock, ServerLock::Take(database));
  const std::string target = Resolved(database);
  ASSIGN_OR_RETURN(const ScratchFolder folder, ScratchFolder::CreateBeside(target));
  const std::string copy = folder / "restored.db";
  FileWriter writer(copy);
  RETURN_IF_ERROR(ReadPieces(backup, [&](absl::string_view piece) {
    writer.Write(piece);
    return absl::OkStatus();
  }));
  RETURN_IF_ERROR(writer.Commit());
  const absl::Status whole = CheckWhole(copy);
  if (absl::IsDataLoss(whole)) return Invalid(backup, ": the backup is damaged; take another one");
  RETURN_IF_ERROR(At(backup, whole));

  std::string kept;
  for (int n = 1; kept.empty() || Exists(kept); ++n) kept = absl::StrCat(target, ".replaced-", n);
  // A write-ahead log that stayed behind would be played into the restored file.
  for (const char* part : {"-wal", "-shm", ""}) {
    if (Exists(target + part)) RETURN_IF_ERROR(Rename(target + part, kept + part));
  }
  RETURN_IF_ERROR(Rename(copy, target));
  return Exists(kept) ? kept : "";
}

}  // namespace nanoate
