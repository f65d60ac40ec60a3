#include <filesystem>

#include "client/cli/commands.h"
#include "client/cli/inputs.h"
#include "nanoate/v1/admin.pb.h"
#include "storage/database_file.h"

namespace nanoate::cli {

absl::Status Backup(const Arguments& arguments, Console& console) {
  if (arguments.out.empty()) return Invalid("name the file to write: nanoate backup --out FILE");
  RETURN_IF_ERROR(CheckOutput(arguments.out, {}));
  std::error_code ignored;
  // A mistyped name would else give the backup of a new, empty database.
  if (arguments.server.empty() && !std::filesystem::exists(arguments.database, ignored)) {
    return Invalid(arguments.database, ": there is no such database");
  }
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  if (std::filesystem::exists(arguments.out + "-wal", ignored) ||
      std::filesystem::equivalent(arguments.out, arguments.database, ignored)) {
    return Invalid(arguments.out, ": that database is in use; give the backup another name");
  }
  FileWriter file(arguments.out);
  uint64_t bytes = 0;
  const std::unique_ptr<Stream> stream = client.Open(v1::BackupRequest());
  for (v1::BackupResponse piece; stream->Read(piece);) {
    file.Write(piece.data());
    console.Report("bytes", bytes += piece.data().size(), 0);
  }
  RETURN_IF_ERROR(stream->Finish());
  RETURN_IF_ERROR(file.Commit());
  console.Print(Record().Add("out", arguments.out).Add("bytes", bytes));
  return absl::OkStatus();
}

absl::Status Restore(const Arguments& arguments, Console& console) {
  if (!arguments.server.empty()) return Invalid("stop the server, and restore with --db FILE");
  ASSIGN_OR_RETURN(const std::string kept, RestoreDatabase(arguments.file, arguments.database));
  Record record = Record().Add("database", arguments.database);
  if (!kept.empty()) record.Add("old_database", kept);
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
