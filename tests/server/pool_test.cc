#include <hwy/targets.h>

#include "model/base/parallel.h"
#include "model/base/random.h"
#include "server/diagnosis/pool/design.h"
#include "server/diagnosis/pool/message_passing.h"
#include "tests/support/matchers.h"
#include "tests/support/service.h"

namespace nanoate {
namespace {

// Shows each step, and its answer, to a test before the strategy sees it.
class Watched : public SimChip {
 public:
  using Watch = std::function<void(const v1::Step&, std::string&)>;
  Watched(std::unique_ptr<SimChip> chip, Watch watch)
      : chip_(std::move(chip)), watch_(std::move(watch)) {}

  absl::StatusOr<std::string> Apply(const v1::Step& step) override {
    std::string seen = Must(chip_->Apply(step));
    watch_(step, seen);
    return seen;
  }
  absl::StatusOr<Circuit> Readback(const v1::Configuration& c) const override {
    return chip_->Readback(c);
  }
  Score Judge(const DefectMap& map) const override { return chip_->Judge(map); }

 private:
  std::unique_ptr<SimChip> chip_;
  Watch watch_;
};

struct PoolMeans {
  double recovery = 0;
  double tilings = 0;
};

// Also checks that nothing escapes, and that circuits have their full size.
PoolMeans MeansOf(const v1::Fabric& fabric, const std::string& sim, const std::string& spec,
                  int chips) {
  PoolMeans means;
  for (int seed = 1; seed <= chips; ++seed) {
    Watched chip(Sim(fabric, absl::StrCat(sim, ",seed=", seed)),
                 [&](const v1::Step& step, std::string&) {
                   for (const v1::PoolCircuit& circuit : step.pool().circuits()) {
                     if (!absl::StrContains(spec, "two-phase")) {
                       ASSERT_EQ(circuit.components_size(), fabric.pool().circuit_size());
                     }
                   }
                 });
    const Played played = PlayTest(fabric, chip, spec);
    const Score score = chip.Judge(*played.outcome.defects);
    EXPECT_EQ(score.escapes, 0) << fabric.name() << sim << spec;
    means = {means.recovery + score.recovery() / chips,
             means.tilings + 1.0 * played.reconfigurations / chips};
  }
  return means;
}

TEST(Design, CircuitsShareAtMostOneComponent) {
  for (const auto& [components, size] :
       {std::pair(121, 11), {130, 10}, {157, 6}, {100, 10}, {49, 2}}) {
    const Design design(components, size, 8, 100);
    std::set<std::pair<uint32_t, uint32_t>> pairs;
    for (size_t t = 0; t < design.orthogonal_tilings(); ++t) {
      const Tiling tiling = design.At(t);
      for (size_t c = 0; c < tiling.size(); ++c) {
        for (const uint32_t a : tiling.circuit(c)) {
          for (const uint32_t b : tiling.circuit(c))
            ASSERT_TRUE(a == b || pairs.emplace(a, b).second) << components;
        }
      }
    }
    EXPECT_GE(design.orthogonal_tilings(), components == 100 ? 3 : 8);
  }
}

TEST(Tilings, ReproduceTable1AndFollowEquation2) {
  const v1::Fabric fabric = PoolFabric(121, 11, 0);
  for (const auto& [tilings, expected] :
       {std::pair(1, 0.3894), {2, 0.6272}, {5, 0.9151}, {10, 0.9928}}) {
    const std::string spec = absl::StrCat(
        "strategy: 'tilings' pool {yield: 1 defect_rate: 0.09 max_tilings: ", tilings, "}");
    EXPECT_NEAR(MeansOf(fabric, "component=0.09", spec, 600).recovery, expected, 0.02);
  }
  EXPECT_EQ(
      MeansOf(fabric, "component=0.09", "strategy: 'tilings' pool {defect_rate: 0.09}", 1).tilings,
      10);
  EXPECT_EQ(MeansOf(PoolFabric(10'000, 10, 3), "component=0.01", "strategy: 'tilings'", 1).tilings,
            2);
}

TEST(TwoPhase, ReachesThePublishedYield) {
  const PoolMeans means =
      MeansOf(PoolFabric(10201, 101, 4), "component=0.1", "strategy: 'two-phase'", 1);
  EXPECT_GT(means.recovery, 0.8);
  EXPECT_LE(means.tilings, 1010);
  const PoolMeans once =
      MeansOf(PoolFabric(10201, 101, 4), "component=0.09",
              "strategy: 'two-phase' pool {assignment_rounds: 1 location_rounds: 1}", 1);
  EXPECT_GT(once.recovery, 0.8);
  EXPECT_EQ(once.tilings, 202);
}

TEST(AdaptivePoolTest, MeetsItsTargets) {
  for (const auto& [limit, sim, most] : {std::tuple(4, "component=0.1", 70),
                                         {4, "component=0.05", 25},
                                         {2, "component=0.1", 150},
                                         {4, "component=0.1,cluster=4", 90},
                                         {0, "component=0.01", 40}}) {
    const PoolMeans means = MeansOf(PoolFabric(10201, 101, limit), sim, "", 2);
    EXPECT_GE(means.recovery, 0.99) << sim;
    EXPECT_LE(means.tilings, most) << sim;
  }
}

TEST(PoolTests, TakeAnySize) {
  for (const auto& [components, size, limit] : {std::tuple(1, 1, 0),
                                                {50, 1, 1},
                                                {37, 5, 2},
                                                {100, 10, 0},
                                                {999, 12, 40},
                                                {300, 40, 4},
                                                {9000, 7, 1}}) {
    for (const std::string name : {"adaptive", "tilings", "two-phase"}) {
      const v1::Fabric fabric = PoolFabric(components, size, limit);
      EXPECT_GE(MeansOf(fabric, "component=0", "strategy: '" + name + "'", 1).recovery, 0.99)
          << fabric.name() << name;
      EXPECT_GT(MeansOf(fabric, "component=0.04", "strategy: '" + name + "'", 3).recovery, 0.9)
          << fabric.name() << name;
      MeansOf(fabric, "component=1", "strategy: '" + name + "' pool {max_tilings: 20}", 1);
    }
  }
}

// Without its checks, a run sees a false count only if a later one happens to contradict it.
TEST(PoolTests, ContradictionsMakeNothingGood) {
  int contradicted = 0;
  const v1::Fabric fabric = PoolFabric(400, 10, 2);
  for (int seed = 0; seed < 30; ++seed) {
    // The first circuit that has one defect is reported clean.
    Watched chip(Sim(fabric, absl::StrCat("component=0.08,seed=", seed)),
                 [](const v1::Step& step, std::string& seen) {
                   if (step.reconfiguration() == 0) seen[seen.find('\1')] = 0;
                 });
    const Outcome outcome = PlayTest(fabric, chip).outcome;
    if (!outcome.contradicted) continue;
    ++contradicted;
    EXPECT_EQ(chip.Judge(*outcome.defects).escapes, 0);
    EXPECT_THAT(outcome.warnings, testing::Contains(HasSubstr("reconfigurations 0, "))) << seed;
  }
  EXPECT_GE(contradicted, 25);
}

TEST(PoolTests, RefuseACountThatCannotBe) {
  const Service service;
  service.Begin("c", PoolFabric(4, 2, 1));
  Must(RPC(service, GetStep, "run_id: 1"));
  EXPECT_TRUE(IsInvalid(RPC(service, SubmitObservation, "run_id: 1 observation {data: '\\0\\3'}"),
                        "circuit 1 has the count 3"));
  Must(RPC(service, SubmitObservation, "run_id: 1 observation {data: '\\0\\0'}"));
  EXPECT_EQ(
      Must(RPC(service, SubmitObservation, "run_id: 1 observation {sequence: 1 data: '\\0\\0'}"))
          .run()
          .test()
          .usable(),
      4);
}

TEST(Waves, TestedNeighboursDoTheTestingAndTimeFollowsTheSide) {
  std::vector<v1::WaveTimes> times;
  for (const int side : {5, 15}) {
    const v1::Fabric fabric = PoolFabric(side * side * 49, 7, 0);
    std::map<int, uint64_t> last_tested;
    Watched chip(Sim(fabric, "component=0.05"), [&](const v1::Step& step, std::string&) {
      for (const v1::PoolCircuit& circuit : step.pool().circuits()) {
        const int section = static_cast<int>(circuit.components(0) / 49);
        const int tester = static_cast<int>(circuit.tester_section());
        last_tested[section] = step.reconfiguration();
        ASSERT_EQ(circuit.has_tester_section(), section != side * side / 2);
        if (!circuit.has_tester_section()) continue;
        ASSERT_LT(last_tested.at(tester), step.reconfiguration());
        ASSERT_EQ(
            std::abs(section / side - tester / side) + std::abs(section % side - tester % side), 1);
      }
    });
    const std::string spec = absl::StrCat(
        "strategy: 'tilings' pool {defect_rate: 0.05 waves {rows: ", side, " cols: ", side, "}}");
    times.push_back(PlayTest(fabric, chip, spec).outcome.report.test().waves());
    EXPECT_EQ(times.back().waves(), side);
    EXPECT_LE(times.back().external(), 4);
  }
  EXPECT_NEAR(1.0 * times[1].total() / times[0].total(), 3, 0.8);
}

TEST(MessagePassing, IsExactOnOneCircuit) {
  // Exactly one of three is defective, so each one's chance is its share of the odds.
  constexpr size_t kLanes = CircuitBatch::kLanes;
  CircuitBatch batch{3, std::vector<int32_t>(3 * kLanes, 3), std::vector<float>(3 * kLanes),
                     std::vector<float>(3 * kLanes)};
  for (int i = 0; i < 3; ++i) batch.members[i * kLanes] = i;
  batch.fits[kLanes] = 1;
  std::vector<float> beliefs(kLanes);
  for (int i = 0; i < 3; ++i) beliefs[i] = std::log(0.1F * (i + 1));
  PassMessages(batch, 1, beliefs.data());
  ToChances(beliefs, beliefs);
  for (int i = 0; i < 3; ++i) EXPECT_NEAR(beliefs[i], (i + 1) / 6.0, 1e-3);
}

TEST(AdaptivePoolTest, PlansTheSameOnAnyProcessorAndThreads) {
  const v1::Fabric fabric = PoolFabric(9000, 30, 3);
  std::set<std::string> plans;
  for (const auto target : hwy::SupportedAndGeneratedTargets()) {
    hwy::SetSupportedTargetsForTest(target);
    std::string plan;
    Watched chip(Sim(fabric, "component=0.1"),
                 [&](const v1::Step& step, std::string&) { plan += step.SerializeAsString(); });
    WithThreads(1 + std::countr_zero(static_cast<uint64_t>(target)) % 2,
                [&] { PlayTest(fabric, chip); });
    plans.insert(plan);
  }
  hwy::SetSupportedTargetsForTest(0);
  EXPECT_EQ(plans.size(), 1);
}

}  // namespace
}  // namespace nanoate
