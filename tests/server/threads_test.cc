// The server's own threads against each other, without gRPC. `./dev races` runs this under
// ThreadSanitizer, which cannot see the locks within Debian's gRPC.

#include <gtest/gtest.h>

#include <future>

#include "server/floor/lot_tests.h"
#include "server/floor/lots.h"
#include "server/service/backend.h"
#include "server/service/caretaker.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/claim_store.h"
#include "storage/stores/lot_store.h"
#include "tests/support/basics.h"
#include "tests/support/databases.h"

namespace nanoate {
namespace {

// Claims and drives runs until none is left, on a pool without defects. Returns how many.
int WorkOffPools(Backend& backend, const std::string& name) {
  Database& database = backend.database;
  const auto entry = Proto<v1::RegisterTesterRequest>("tester {name: '" + name + "'}");
  Must(database.Write([&](Sql& sql) { return store::RegisterTester(sql, entry, {}); }));
  const auto request = Proto<v1::ClaimRunRequest>("tester: '" + name + "'");
  for (int runs = 0;;) {
    Must(backend.access.Admit("", v1::ROLE_TESTER));
    Must(backend.quota.Enter("all"));
    const auto claim =
        Must(database.Write([&](Sql& sql) { return store::ClaimRun(sql, request, {}); }));
    backend.quota.Leave("all");
    if (!claim.has_lease() && !claim.others_at_work()) return runs;
    if (!claim.has_lease()) continue;
    const Requester tester{claim.run().id(), claim.lease().id()};
    Signals::Watch watch(database.signals(), store::RunTopic(tester.run));
    for (RunPosition at = Must(backend.runs.Advance(tester, nullptr, Job())); at.step;) {
      v1::Observation seen;
      seen.set_sequence(at.step->sequence());
      seen.set_data(std::string(at.step->observation_bytes(), '\0'));
      at = Must(backend.runs.Advance(tester, &seen, Job()));
      backend.runs.DropIdle(std::chrono::seconds(0));
    }
    EXPECT_TRUE(watch.Wait({}));
    Must(backend.jobs.Run(Job(), [] { return absl::OkStatus(); }));
    ++runs;
  }
}

TEST(Threads, EightTestersOnTwoBackendsTestAndGradeEachDieOnce) {
  constexpr int kDies = 120;
  const ScratchFolder folder = Must(ScratchFolder::Create());
  const std::string location = NewDatabase(folder);
  const auto first = Must(Database::Open(location, {.durable = false}));
  const auto second = Must(Database::Open(location, {.durable = false}));
  Backend one(*first, {.worker = true});
  Backend other(*second, {.worker = true});
  const Caretaker caretaker(one, [](bool) {});

  const v1::Fabric fabric = PoolFabric(121, 11, 2);
  Must(first->Write([&](Sql& sql) { return store::AddFabric(sql, fabric); }));
  auto lot = Proto<v1::CreateLotRequest>("lot {name: 'L' fabric: '" + fabric.name() + "'}");
  for (int x = 0; x < kDies; ++x)
    *lot.add_dies() = Proto<v1::Die>(absl::StrCat("wafer: 'W' x: ", x));
  Must(CreateLot(*first, lot));
  Must(TestLot(*first, Proto<v1::TestLotRequest>("lot: 'L'"), Job()));

  std::vector<std::future<int>> testers;
  for (int i = 0; i < 8; ++i)
    testers.push_back(std::async(std::launch::async, WorkOffPools,
                                 std::ref(i % 2 == 0 ? one : other), absl::StrCat("t", i)));
  int runs = 0;
  for (std::future<int>& tester : testers) runs += tester.get();
  EXPECT_EQ(runs, kDies);
  const auto count = [&](const std::string& table) {
    return Must(first->Read([&](Sql& sql) -> absl::StatusOr<int64_t> {
      return sql.Integer("SELECT count(*) FROM " + table);
    }));
  };
  while (count("ungraded") > 0) std::this_thread::sleep_for(std::chrono::milliseconds(5));
  EXPECT_EQ(count("results"), kDies);
}

}  // namespace
}  // namespace nanoate
