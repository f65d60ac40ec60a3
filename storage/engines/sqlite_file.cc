#include "storage/engines/sqlite_file.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>
#include <cstring>
#include <filesystem>
#include "absl/strings/match.h"
#include "model/base/reason.h"

namespace nanoate {
namespace {

double SecondsOf(const statx_timestamp& time) { return time.tv_sec + time.tv_nsec / 1e9; }

}  // namespace

absl::Status CheckIsFileName(const std::string& location) {
  if (location.empty()) return Invalid("the database needs a file name");
  const bool like_url =
      absl::StrContains(location, "://") || absl::StrContains(location, "password=") ||
      (absl::StartsWithIgnoreCase(location, "postgres") && absl::StrContains(location, ":"));
  if (!like_url) return absl::OkStatus();
  return Invalid("--db takes a file, or a URL that begins with postgresql://");
}

std::string ResolvedPath(const std::string& path) {
  std::error_code error;
  const std::string resolved = std::filesystem::weakly_canonical(path, error);
  return error ? path : resolved;
}

std::string UnusedPath(const std::string& path, absl::string_view label) {
  for (int n = 1;; ++n) {
    std::string candidate = absl::StrCat(path, ".", label, "-", n);
    if (!FileIdentity::Of(candidate)) return candidate;
  }
}

void CreatePrivately(const std::string& path) {
  // Never one that exists: closing it would drop the locks that SQLite has on it in this process.
  const int file = open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
  if (file >= 0) close(file);
}

absl::Status CheckNotEmptied(const std::string& path, std::vector<std::string>& warnings) {
  struct statx file {};
  if (statx(AT_FDCWD, path.c_str(), 0, STATX_BASIC_STATS | STATX_BTIME, &file) != 0 ||
      !S_ISREG(file.stx_mode) || file.stx_size > 0)
    return absl::OkStatus();
  constexpr double kClockTickSeconds = 0.011;
  const bool written = (file.stx_mask & STATX_BTIME) != 0 &&
                       SecondsOf(file.stx_mtime) - SecondsOf(file.stx_btime) > kClockTickSeconds;
  if (written || FileIdentity::Of(path + "-wal", true)) {
    return Because(
        v1::ERROR_REASON_DATABASE_LOST,
        absl::DataLossError("the database has been cut to 0 bytes, and is empty; restore it from a "
                            "backup, or delete the file to begin a new one"));
  }
  warnings.push_back(path + " was an empty file, and is now a new database");
  return absl::OkStatus();
}

std::optional<FileIdentity> FileIdentity::Of(const std::string& path, bool needs_contents) {
  // Asking for a file's times would make the next write record a finer one, and so slow its sync.
  struct statx file {};
  if (statx(AT_FDCWD, path.c_str(), 0, STATX_INO | STATX_SIZE, &file) != 0 ||
      (needs_contents && file.stx_size == 0))
    return std::nullopt;
  return FileIdentity{makedev(file.stx_dev_major, file.stx_dev_minor), file.stx_ino};
}

absl::StatusOr<FileLock> FileLock::ForServer(const std::string& database) {
  FileLock lock(
      open((ResolvedPath(database) + "-lock").c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600));
  if (lock.file_ < 0)
    return Invalid(database, ": ", std::strerror(errno), "; check the folder and its permissions");
  if (flock(lock.file_, LOCK_EX | LOCK_NB) == 0) return lock;
  return Refused(database, ": another nanoate-server is using this database; stop it first");
}

// A connection in write-ahead mode has a read lock on the file for as long as it is open.
absl::StatusOr<FileLock> FileLock::AgainstAllUsers(const std::string& database) {
  FileLock lock(open(database.c_str(), O_RDWR | O_CLOEXEC));
  struct flock whole_file {};
  whole_file.l_type = F_WRLCK;
  if (lock.file_ < 0 || fcntl(lock.file_, F_OFD_SETLK, &whole_file) == 0) return lock;
  return Refused(database,
                 ": the database is in use by another command or program; let that end first");
}

FileLock::~FileLock() {
  if (file_ >= 0) close(file_);
}

}  // namespace nanoate
