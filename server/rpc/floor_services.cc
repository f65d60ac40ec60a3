// The services of the test floor: testers and lots.
#include "model/base/message_file.h"
#include "nanoate/v1/lot.pb.h"
#include "nanoate/v1/tester.pb.h"
#include "server/analysis/lot_analysis.h"
#include "server/floor/imported_results.h"
#include "server/floor/lot_tests.h"
#include "server/floor/lots.h"
#include "server/floor/undo.h"
#include "server/floor/voiding.h"
#include "server/rpc/handlers.h"
#include "storage/stores/claim_store.h"
#include "storage/stores/feed_store.h"
#include "storage/stores/lease_store.h"
#include "storage/stores/locks.h"
#include "storage/stores/lot_store.h"
#include "storage/stores/result_store.h"
#include "storage/stores/tester_store.h"

namespace nanoate::rpc {
namespace {

class TesterService final : public Handlers {
 public:
  using Handlers::Handlers;

  UNARY(RegisterTester, kWork) {
    return Write(out, [&](Sql& sql) { return store::RegisterTester(sql, in, call.caller()); });
  }
  UNARY(GetTester, kView) {
    return Read(*out.mutable_tester(), [&](Sql& sql) { return store::GetTester(sql, in.name()); });
  }
  FROM_STORE(ListTesters, kView);
  UNARY(ClaimRun, kDrive) {
    RETURN_IF_ERROR(Write(out, [&](Sql& sql) { return store::ClaimRun(sql, in, call.caller()); }));
    if (out.has_lease()) call.LogChange(absl::StrCat(Summary(in), " run_id=", out.run().id()));
    return absl::OkStatus();
  }
  UNARY(RenewLease, kDrive) {
    return Write(*out.mutable_lease(),
                 [&](Sql& sql) { return store::RenewLease(sql, in.lease_id(), call.caller()); });
  }
  UNARY(ReleaseLease, kWork) {
    return database_.Write(
        [&](Sql& sql) { return store::ReleaseLease(sql, in.lease_id(), call.caller()); });
  }
};

class LotService final : public Handlers {
 public:
  using Handlers::Handlers;

  UNARY(CreateLot, WithFile(kManage)) { return Assign(out, nanoate::CreateLot(database_, in)); }
  UNARY(GetLot, kView) {
    RETURN_IF_ERROR(Read(out, [&](Sql& sql) { return store::GetLot(sql, in); }));
    if (out.grading() == 0) return absl::OkStatus();
    backend_.grader.Wake();  // The process that ran the tests may have ended first.
    out.set_grading_error(backend_.grader.Trouble(in.name()));
    return absl::OkStatus();
  }
  FROM_STORE(ListLots, kView);
  UNARY(AddDies, WithFile(kWork)) { return Assign(out, nanoate::AddDies(database_, in)); }
  UNARY(TestLot, kDrive) {
    RETURN_IF_ERROR(Assign(out, nanoate::TestLot(database_, in, call)));
    if (!in.validate_only()) call.LogChange(Summary(in));
    return absl::OkStatus();
  }

  FROM_STORE(ListWafers, kView);
  FROM_STORE(ListDies, kView);
  FROM_STORE(GetDie, kView);
  FROM_STORE(ListDieResults, kView);

  UNARY(AnalyzeLots, Heavy(kView)) {
    return Assign(*out.mutable_analysis(), nanoate::AnalyzeLots(database_, in));
  }
  UNARY(CancelLot, kWork) { return Assign(out, nanoate::CancelLot(database_, in, call)); }
  UNARY(RegradeLot, kManage) {
    return Write(out, [&](Sql& sql) { return nanoate::RegradeLot(sql, in); });
  }
  UNARY(VoidResult, kManage) {
    return Write(out, [&](Sql& sql) { return nanoate::VoidResult(sql, in); });
  }

  UNARY(CloseLot, kWork) {
    return Write(out, [&](Sql& sql) { return nanoate::CloseLot(sql, in); });
  }

  UNARY(ReopenLot, kManage) {
    return Write(out, [&](Sql& sql) { return nanoate::ReopenLot(sql, in); });
  }

  UNARY(ImportResults, WithFile(kManage)) {
    return Assign(out, nanoate::ImportResults(database_, in, call));
  }

  SERVER_STREAM(StreamResults, kView) {
    Signals::Watch watch(database_.signals(), store::kResultsTopic);
    std::string cursor = in.after();
    for (bool first = true;; first = false) {
      v1::StreamResultsResponse more;
      RETURN_IF_ERROR(Read(more, [&](Sql& sql) { return store::ResultsAfter(sql, cursor); }));
      cursor = more.cursor();
      if (first || !more.results().empty()) out.Write(more);
      RETURN_IF_ERROR(call.Check());
      if (!more.results().empty()) continue;
      if (!in.follow()) return absl::OkStatus();
      RETURN_IF_ERROR(AwaitChange(call, watch));
    }
  }
};

}  // namespace

void AddFloorServices(Backend& backend, Routes& routes, Services& services) {
  services.push_back(std::make_unique<TesterService>(backend, routes));
  services.push_back(std::make_unique<LotService>(backend, routes));
}

}  // namespace nanoate::rpc
