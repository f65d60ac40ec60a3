#include "model/base/file.h"
#include "nanoate/v1/admin.grpc.pb.h"
#include "server/rpc/call.h"
#include "storage/admin_store.h"
#include "storage/database_file.h"
#include "storage/records.h"
#include "storage/run_store.h"

namespace nanoate::rpc {
namespace {

class AdminService final : public Handlers<v1::AdminService> {
 public:
  using Handlers::Handlers;

  UNARY(CreateToken, kManage) { return Put(out, backend_.access.Create(in)); }
  FROM_STORE(ListTokens, kInspect);
  UNARY(RevokeToken, kManage) {
    return Put(*out.mutable_token(), backend_.access.Revoke(in.name()));
  }
  FROM_STORE(ListChanges, kInspect);

  SERVER_STREAM(Backup, Heavy(kManage)) {
    ASSIGN_OR_RETURN(const ScratchFolder folder, ScratchFolder::CreateBeside(database_.path()));
    RETURN_IF_ERROR(CopyDatabase(database_.path(), folder / "backup.db"));
    return ReadPieces(folder / "backup.db",
                      [&](absl::string_view piece) { return Send(out, piece); });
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

void AddAdminService(Backend& backend, Services& services) {
  services.push_back(std::make_unique<AdminService>(backend));
}

}  // namespace nanoate::rpc
