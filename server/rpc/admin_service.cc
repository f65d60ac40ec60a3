#include "model/base/file.h"
#include "model/base/message_file.h"
#include "nanoate/v1/admin.pb.h"
#include "server/floor/undo.h"
#include "server/rpc/handlers.h"
#include "storage/backups.h"
#include "storage/stores/admin_store.h"
#include "storage/stores/records.h"
#include "storage/stores/run_store.h"

namespace nanoate::rpc {
namespace {

class AdminService final : public Handlers {
 public:
  using Handlers::Handlers;

  UNARY(CreateToken, kInspect) {
    RETURN_IF_ERROR(Assign(out, backend_.access.Create(in)));
    if (!out.pending()) call.LogChange(Summary(in));
    return absl::OkStatus();
  }
  FROM_STORE(ListTokens, kInspect);
  UNARY(RevokeToken, kManage) {
    return Assign(*out.mutable_token(), backend_.access.Revoke(in.name()));
  }
  FROM_STORE(ListChanges, kInspect);

  SERVER_STREAM(Backup, Heavy(kManage)) {
    ASSIGN_OR_RETURN(const ScratchFolder folder, database_.Snapshot("backup.db"));
    RETURN_IF_ERROR(CheckBackup(folder / "backup.db"));
    return ReadPieces(folder / "backup.db",
                      [&](absl::string_view piece) { return Send(out, piece); });
  }

  UNARY(DeleteRecords, kInspect) {
    RETURN_IF_ERROR(Assign(out, nanoate::DeleteRecords(database_, in, call)));
    if (!in.validate_only()) call.LogChange(Summary(in));
    return absl::OkStatus();
  }

  UNARY(PruneSteps, kManage) {
    const double days = in.older_than_days();
    if (!(days >= 0 && days <= 1e6)) return Invalid("the age must be from 0 to 1,000,000 days");
    const int64_t ended_by = Now().seconds() - static_cast<int64_t>(days * 86400);
    uint64_t after = 0;
    do {
      RETURN_IF_ERROR(call.Check());
      RETURN_IF_ERROR(
          database_.Write([&](Sql& sql) { after = store::PruneSteps(sql, after, ended_by, out); }));
    } while (after != 0);
    return absl::OkStatus();
  }
};

}  // namespace

void AddAdminService(Backend& backend, Routes& routes, Services& services) {
  services.push_back(std::make_unique<AdminService>(backend, routes));
}

}  // namespace nanoate::rpc
