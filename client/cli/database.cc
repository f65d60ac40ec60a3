#include <filesystem>

#include "client/cli/commands.h"
#include "client/cli/inputs.h"
#include "nanoate/v1/admin.pb.h"
#include "storage/backups.h"

namespace nanoate::cli {

absl::Status Backup(const Arguments& arguments, Console& console) {
  if (arguments.out.empty()) return Invalid("name the file to write: nanoate backup --out FILE");
  RETURN_IF_ERROR(CheckOutput(arguments.out, {}));
  std::error_code ignored;
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  if (std::filesystem::exists(arguments.out + "-wal", ignored) ||
      std::filesystem::equivalent(arguments.out, arguments.database, ignored)) {
    return Invalid(arguments.out, ": that database is in use; give the backup another name");
  }
  uint64_t bytes = 0;
  RETURN_IF_ERROR(client.WithFailover([&](const Client& server) {
    FileWriter file(arguments.out, FileWriter::kOwnerOnly);
    bytes = 0;
    const std::unique_ptr<Stream> stream = server.Open(v1::BackupRequest());
    for (v1::BackupResponse piece; stream->Read(piece);) {
      file.Write(piece.data());
      console.Report("bytes", bytes += piece.data().size(), 0);
    }
    if (absl::Status sent = stream->Finish(); !sent.ok()) return sent;
    return file.Commit([](const std::string& path) {
      return CheckBackup(path).ok()
                 ? absl::OkStatus()
                 : absl::DataLossError("the backup arrived damaged, and was not kept");
    });
  }));
  console.Print(Record().Add("out", arguments.out).Add("bytes", bytes));
  return absl::OkStatus();
}

absl::Status Restore(const Arguments& arguments, Console& console) {
  if (!arguments.server.empty()) return Invalid("stop the server, and restore with --db FILE");
  ASSIGN_OR_RETURN(const Restored restored, RestoreDatabase(arguments.file, arguments.database));
  Record record = Record().Add("database", restored.database);
  if (!restored.old_database.empty()) record.Add("old_database", restored.old_database);
  console.Print(record);
  return absl::OkStatus();
}

absl::Status Prune(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  v1::PruneStepsRequest request;
  request.set_older_than_days(arguments.days);
  ASSIGN_OR_RETURN(const auto pruned, client.Call<v1::PruneStepsResponse>(request));
  console.Print(Record().Add("runs", pruned.runs()).Add("steps", pruned.steps()));
  return absl::OkStatus();
}

}  // namespace nanoate::cli
