// Testers, leases, lots and bins.
#include <thread>

#include "client/simulator/sim_floor.h"
#include "model/lot/die_list.h"
#include "nanoate/v1/tester.pb.h"
#include "tests/support/circuits.h"
#include "tests/support/matchers.h"
#include "tests/support/service.h"

namespace nanoate {
namespace {

class FloorTest : public testing::Test {
 protected:
  FloorTest() {
    Must(call::CreateFabric(service_.client(), fabric_));
    for (const char* name : {"a", "b"})
      Must(RPC(service_, RegisterTester, absl::StrCat("tester {sites: 2 name: '", name, "'}")));
  }

  uint64_t Queue(const std::string& chip, int priority = 0, const std::string& spec = "") {
    return Must(call::CreateRun(service_.client(), chip, fabric_.name(), Proto<v1::RunSpec>(spec),
                                "", priority))
        .id();
  }
  v1::ClaimRunResponse Claim(const std::string& request) {
    return Must(RPC(service_, ClaimRun, request));
  }

  // Answers the step that waits for `reader`, under the lease of `writer`.
  absl::Status Step(const v1::Lease& reader, uint64_t writer) {
    ASSIGN_OR_RETURN(const auto turn,
                     RPC(service_, GetStep,
                         absl::StrCat("run_id: ", reader.run_id(), " lease_id: ", reader.id())));
    v1::SubmitObservationRequest request;
    request.set_run_id(reader.run_id());
    request.set_lease_id(writer);
    request.mutable_observation()->set_sequence(turn.step().sequence());
    request.mutable_observation()->set_data(Must(chip_->Apply(turn.step())));
    return service_.client().Call<v1::SubmitObservationResponse>(request).status();
  }

  absl::Status CreateLot(const std::string& recipe) {
    return RPC(service_, CreateLot,
               absl::StrCat("lot {name: 'L' fabric: '", fabric_.name(), "' recipe {", recipe, "}}"))
        .status();
  }

  // Tests what is queued, each chip with the faults that `sims` gives it.
  v1::Yield WorkOff(const std::map<std::string, std::string>& sims) {
    SimFloor floor{"sim", 3, fabric_.name()};
    floor.load = [&](const v1::Run& run) { return Sim(fabric_, sims.at(run.chip())); };
    floor.unload = [](const v1::Run&, const SimChip&) { return absl::OkStatus(); };
    Must(WorkOffQueue(service_.client(), floor));
    return Must(call::AwaitLot(service_.client(), "L", true, Job())).lot().counts();
  }

  Service service_;
  v1::Fabric fabric_ = PlaFabric(20, 7, 7, 3);
  std::unique_ptr<SimChip> chip_ = Sim(fabric_, "open=0.1,closed=0.02");
};

TEST_F(FloorTest, RunsGoOutByPriorityAndThenByAge) {
  Queue("old");
  Queue("young");
  Queue("low", -1);
  Queue("urgent", 5);
  EXPECT_EQ(Claim("tester: 'a'").run().chip(), "urgent");
  EXPECT_EQ(Claim("tester: 'a' site: 1").run().chip(), "old");
  EXPECT_EQ(Claim("tester: 'b'").run().chip(), "young");
  EXPECT_EQ(Claim("tester: 'b' site: 1").run().chip(), "low");
  EXPECT_EQ(Must(RPC(service_, GetTester, "name: 'a'")).tester().leases_size(), 2);
  EXPECT_TRUE(IsInvalid(RPC(service_, ClaimRun, "tester: 'a' site: 2"), "no site 2"));
  EXPECT_TRUE(Fails(RPC(service_, ClaimRun, "tester: 'c'"), Code::kNotFound, "register"));
}

TEST_F(FloorTest, ATesterGetsOnlyWhatItCanTake) {
  const v1::Fabric mesh = MeshFabric(4, 4, 3);
  service_.Run("tested", fabric_, *chip_);
  Queue("tested", 9,
        "online {cycles: 9 circuit_id: '" + service_.Upload(LoadExample("half_adder.blif")) + "'}");
  Must(call::CreateRun(service_.client(), "simulated", fabric_.name(), {}, "key"));
  service_.Begin("mesh", mesh);
  Must(RPC(service_, RegisterTester,
           "tester {name: 'a' skips_online: true fabrics: '" + fabric_.name() + "'}"));
  EXPECT_FALSE(Claim("tester: 'a'").has_lease());
  EXPECT_TRUE(Fails(RPC(service_, ClaimRun, "tester: 'a' chip: 'mesh'"), Code::kFailedPrecondition,
                    "does not take"));
  EXPECT_EQ(Claim("tester: 'b'").run().chip(), "tested");
  EXPECT_EQ(Claim("tester: 'b' site: 1").run().chip(), "mesh");
}

TEST_F(FloorTest, AChipIsOnOneTesterAtATime) {
  Queue("c");
  const uint64_t second = Queue(
      "c", 0, "configure {circuit_id: '" + service_.Upload(LoadExample("half_adder.blif")) + "'}");
  const v1::Lease lease = Claim("tester: 'a' chip: 'c'").lease();
  EXPECT_TRUE(Claim("tester: 'b'").others_at_work());
  EXPECT_TRUE(Fails(RPC(service_, ClaimRun, "tester: 'b' chip: 'c'"), Code::kFailedPrecondition,
                    "site 0 of tester 'a'"));
  EXPECT_TRUE(
      Fails(RPC(service_, GetStep, absl::StrCat("run_id: ", second)), Code::kFailedPrecondition));
  EXPECT_TRUE(Fails(Step(lease, 0), Code::kFailedPrecondition));
  Must(DriveRun(service_.client(), lease.run_id(), *chip_, Job(), lease.id()));
  EXPECT_EQ(Claim("tester: 'b'").run().id(), second);
}

TEST_F(FloorTest, ALapsedLeaseGoesToAnotherTesterAndLateAnswersAreRefused) {
  service_.Run("twin", fabric_, *chip_);
  Queue("c");
  const v1::Lease first = Claim("tester: 'a' lease_seconds: 0.05").lease();
  for (int i = 0; i < 3; ++i) Must(Step(first, first.id()));
  std::this_thread::sleep_for(std::chrono::milliseconds(60));
  const v1::ClaimRunResponse second = Claim("tester: 'b'");
  EXPECT_EQ(second.run().steps_done(), 3);
  EXPECT_TRUE(Fails(Step(second.lease(), first.id()), Code::kFailedPrecondition, "void"));
  EXPECT_TRUE(Fails(RPC(service_, RenewLease, absl::StrCat("lease_id: ", first.id())),
                    Code::kFailedPrecondition));
  service_.Restart();
  EXPECT_FALSE(Claim("tester: 'a'").has_lease());
  EXPECT_EQ(Must(DriveRun(service_.client(), first.run_id(), *chip_, Job(), second.lease().id()))
                .tester(),
            "b");
  EXPECT_EQ(service_.Defects("c").codes(), service_.Defects("twin").codes());
}

TEST_F(FloorTest, ALateAnswerIsRefusedAlsoBeforeTheNewTesterHasBegun) {
  const uint64_t id = Queue("c");
  const v1::Lease first = Claim("tester: 'a'").lease();
  v1::SubmitObservationRequest late;
  late.set_run_id(id);
  late.set_lease_id(first.id());
  const auto turn =
      Must(RPC(service_, GetStep, absl::StrCat("run_id: ", id, " lease_id: ", first.id())));
  late.mutable_observation()->set_data(Must(chip_->Apply(turn.step())));
  // The site's own restart voids its lease too.
  EXPECT_EQ(Claim("tester: 'a'").run().id(), id);
  EXPECT_TRUE(Fails(service_.client().Call<v1::SubmitObservationResponse>(late),
                    Code::kFailedPrecondition, "void"));
  EXPECT_EQ(Must(call::GetRun(service_.client(), id)).steps_done(), 0);
}

TEST_F(FloorTest, RunsCanBeReleasedCancelledAndRepeated) {
  const std::string run = absl::StrCat("run_id: ", Queue("c", 3));
  Must(RPC(service_, ReleaseLease, absl::StrCat("lease_id: ", Claim("tester: 'a'").lease().id())));
  ASSERT_TRUE(Claim("tester: 'b'").has_lease());
  EXPECT_TRUE(Fails(RPC(service_, RepeatRun, run), Code::kFailedPrecondition, "not ended"));
  Must(RPC(service_, CancelRun, run));
  const v1::Run again = Must(RPC(service_, RepeatRun, run)).run();
  EXPECT_EQ(again.priority(), 3);
  EXPECT_EQ(Claim("tester: 'a'").run().id(), again.id());
}

TEST_F(FloorTest, DiesGetTheFirstBinWhoseRuleTheyMeet) {
  const std::string fits = service_.Upload(LoadExample("half_adder.blif"));
  const std::string too_large = service_.Upload(RandomCircuit(1, 30, 900, 70));
  Must(CreateLot(absl::StrCat("bins {min_usable: 0.99 circuits: '", too_large, "'} ",
                              "bins {min_usable: 0.9 circuits: '", fits,
                              "'} bins {bin: 7 min_usable: 0.5}")));
  Must(RPC(service_, AddDies,
           "lot: 'L' csv: 'wafer;x;y;chip\\nW;0;0;best\\nW;1;0;fair\\nW;-1;0;poor'"));
  EXPECT_EQ(Must(RPC(service_, TestLot, "lot: 'L'")).queued(), 3);
  EXPECT_EQ(WorkOff({{"best", ""}, {"fair", "open=0.2"}, {"poor", "open=0.7"}}).passed(), 2);
  const auto dies = Must(call::ListDies(service_.client(), "L", "W"));
  const v1::DieResult& best = dies.dies(0).result();
  EXPECT_EQ(best.bin(), 2);
  EXPECT_THAT(best.circuits(0).reason(), HasSubstr("does not fit"));
  EXPECT_TRUE(service_.Computes(*Sim(fabric_, ""), best.circuits(1).mapping_id(),
                                LoadExample("half_adder.blif")));
  EXPECT_EQ(dies.dies(1).result().bin(), 7);
  EXPECT_EQ(dies.dies(2).result().bin(), 99);
}

TEST_F(FloorTest, ARetestSupersedesAndKeepsTheEarlierResult) {
  Must(CreateLot(""));
  Must(RPC(service_, AddDies,
           "lot: 'L' dies {wafer: 'W' chip: 'good'} dies {wafer: 'W' x: 1 chip: 'dusty'}"));
  Must(RPC(service_, TestLot, "lot: 'L'"));
  EXPECT_EQ(WorkOff({{"good", ""}, {"dusty", "open=0.7"}}).passed(), 1);
  EXPECT_EQ(Must(RPC(service_, TestLot, "lot: 'L'")).queued(), 0);
  EXPECT_EQ(Must(RPC(service_, TestLot, "lot: 'L' retest: RETEST_FAILED")).queued(), 1);
  EXPECT_EQ(WorkOff({{"dusty", ""}}).passed(), 2);
  Queue("good");  // Any test with the recipe's spec counts.
  const v1::Yield counts = WorkOff({{"good", "open=0.7"}});
  EXPECT_EQ(std::pair(counts.tested(), counts.passed()), std::pair(2UL, 1UL));
  const auto die = Must(RPC(service_, GetDie, "chip: 'good'"));
  ASSERT_EQ(die.results_size(), 2);
  EXPECT_TRUE(die.results(0).passed() && die.results(0).superseded());
  EXPECT_FALSE(die.die().result().passed() || die.results(1).superseded());
}

TEST_F(FloorTest, BadRecipesAndDieListsChangeNothing) {
  EXPECT_TRUE(IsInvalid(CreateLot("bins {min_usable: 90}"), "bin 1 of the recipe: min_usable"));
  EXPECT_TRUE(IsInvalid(CreateLot("bins {bin: 2} bins {}"), "bin 2 twice"));
  EXPECT_TRUE(IsInvalid(CreateLot("bins {bin: 99}"), "from 1 to 98"));
  EXPECT_TRUE(Fails(CreateLot("bins {circuits: 'none'}"), Code::kNotFound));
  Must(CreateLot(""));
  EXPECT_TRUE(Fails(CreateLot("bins {}"), Code::kAlreadyExists, "another recipe"));
  const auto add = [&](const std::string& rows) {
    return RPC(service_, AddDies, "lot: 'L' file_name: 'f' csv: 'wafer,x,y,chip\\n" + rows + "'");
  };
  EXPECT_TRUE(IsInvalid(add("W,0,0\\nW,0,0"), "f:3: die (0, 0) of wafer 'W' is listed twice"));
  EXPECT_TRUE(IsInvalid(add("W,0,0\\nW,40000,0"), "f:3: x 40000"));
  EXPECT_TRUE(IsInvalid(add("W,0,1\\nTotal,0,1"), "f:3: this is a total"));
  EXPECT_TRUE(Fails(add("W,0,0,c\\nW,1,0,c"), Code::kAlreadyExists, "another die"));
  EXPECT_EQ(Must(call::GetLot(service_.client(), "L")).lot().wafers(), 0);
  EXPECT_EQ(Must(add("wafer,0,0")).added(), 1);
  EXPECT_EQ(Must(add("wafer,0,0")).added(), 0);
  EXPECT_EQ(Must(add("#1,0,0\\n#a remark, no die\\n# 2,0,0")).added(), 1);
}

TEST(RoundWafer, HasEachPlaceOnceAndIsAsWideAsADisc) {
  for (const int count : {1, 2, 7, 400, 5000}) {
    std::set<std::pair<int, int>> places;
    for (const v1::Die& die : RoundWafer("W", count)) places.emplace(die.x(), die.y());
    EXPECT_EQ(places.size(), count);
    EXPECT_EQ(places.begin()->first, 0);
    EXPECT_NEAR(places.rbegin()->first + 1, 2 * std::sqrt(count / M_PI), 1.5);
  }
}

}  // namespace
}  // namespace nanoate
