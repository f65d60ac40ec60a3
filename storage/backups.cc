#include "storage/backups.h"

#include <cstring>
#include "storage/database.h"
#include "storage/engines/sqlite_file.h"
#include "storage/engines/sqlite_sql.h"
#include "storage/engines/table_copy.h"
#include "storage/stores/locks.h"

namespace nanoate {
namespace {

absl::Status Rename(const std::string& from, const std::string& to) {
  if (std::rename(from.c_str(), to.c_str()) == 0) return absl::OkStatus();
  return Invalid(to, ": cannot write: ", std::strerror(errno));
}

// Leaves the backup as it is, and makes a checked copy with the newest schema.
absl::Status MakeCurrentCopy(const std::string& backup, const std::string& copy) {
  FileWriter writer(copy, FileWriter::kOwnerOnly);
  RETURN_IF_ERROR(ReadPieces(backup, [&](absl::string_view piece) {
    writer.Write(piece);
    return absl::OkStatus();
  }));
  RETURN_IF_ERROR(writer.Commit());
  const absl::Status whole = CheckBackup(copy);
  if (absl::IsDataLoss(whole)) return Invalid(backup, ": the backup is damaged; take another one");
  RETURN_IF_ERROR(At(backup, whole));
  return At(backup, Guarded([&] {
              SqliteSql sql(copy);
              return MigrateSqlite(sql, Schema());
            }));
}

absl::StatusOr<Restored> RestoreToFile(const std::string& backup, const std::string& database) {
  RETURN_IF_ERROR(CheckIsFileName(database));
  ASSIGN_OR_RETURN(const FileLock no_server, FileLock::ForServer(database));
  const std::string target = ResolvedPath(database);
  ASSIGN_OR_RETURN(const ScratchFolder folder, ScratchFolder::CreateBeside(target));
  const std::string copy = folder / "restored.db";
  RETURN_IF_ERROR(MakeCurrentCopy(backup, copy));

  ASSIGN_OR_RETURN(const FileLock no_command, FileLock::AgainstAllUsers(database));
  const std::string kept = UnusedPath(target, "replaced");
  // A write-ahead log that stayed behind would be played into the restored file.
  for (const char* part : {"-wal", "-shm", ""}) {
    if (FileIdentity::Of(target + part)) RETURN_IF_ERROR(Rename(target + part, kept + part));
  }
  RETURN_IF_ERROR(Rename(copy, target));
  return Restored{database, FileIdentity::Of(kept) ? kept : ""};
}

absl::StatusOr<Restored> RestoreToPostgres(const std::string& backup, const std::string& url) {
  ASSIGN_OR_RETURN(const ScratchFolder folder, ScratchFolder::Create());
  RETURN_IF_ERROR(MakeCurrentCopy(backup, folder / "restored.db"));
  ASSIGN_OR_RETURN(const std::unique_ptr<Database> database, Database::Open(url, {}));
  RETURN_IF_ERROR(database->Write([&](Sql& sql) {
    SqliteSql copy(folder / "restored.db");
    const std::vector<Table> tables = TablesOf(copy);
    for (const Table& table : tables) {
      sql.Script("LOCK TABLE " + table.name + " IN EXCLUSIVE MODE");
      if (sql.Integer("SELECT 1 FROM " + table.name + " LIMIT 1") == 0) continue;
      return Refused(database->name(), " is not empty: it has ", table.name,
                     "; restore into a new database");
    }
    CopyTables(tables, copy, sql);
    sql.Announce(store::kTokensTopic);
    return absl::OkStatus();
  }));
  return Restored{database->name()};
}

}  // namespace

absl::Status CheckBackup(const std::string& path) {
  return Guarded([&] {
    SqliteSql sql(path, SqliteSql::kExisting);
    sql.StopWhenAbandoned();
    if (!IsOurs(sql)) return Invalid("not a nanoate database");
    Rows verdict = sql.Query("PRAGMA integrity_check(1)");
    return verdict.Next() && verdict.Bytes(0) == "ok" ? absl::OkStatus() : Damaged("the database");
  });
}

absl::StatusOr<Restored> RestoreDatabase(const std::string& backup, const std::string& database) {
  return IsPostgresUrl(database) ? RestoreToPostgres(backup, database)
                                 : RestoreToFile(backup, database);
}

}  // namespace nanoate
