#include <numeric>
#include "client/simulator/pla_chip.h"
#include "model/base/parallel.h"
#include "model/base/random.h"
#include "server/diagnosis/strategies.h"
#include "tests/support/matchers.h"
#include "tests/support/service.h"

namespace nanoate {
namespace {

constexpr char kFewClosed[] = "open=0.05,closed=0.002,line=0.02";
constexpr char kManyClosed[] = "open=0.1,closed=0.02,line=0.02";

// The score after each round of the stored test.
std::vector<Score> ScoresOfRounds(const v1::Fabric& fabric, SimChip& chip) {
  const std::unique_ptr<RoundStrategy> test = MakeRoundTest(fabric);
  std::vector<Score> scores;
  for (std::vector<v1::Step> steps; !(steps = test->PlanRound()).empty();) {
    for (const v1::Step& step : steps) test->Weigh(step, Must(chip.Apply(step)), {});
    scores.push_back(chip.Judge(test->Conclude().defects.value()));
  }
  return scores;
}

TEST(ParallelPla, MeetsItsTargetsWithTheChecksIncluded) {
  struct Target {
    v1::Fabric fabric;
    const char* faults;
    uint64_t reconfigurations;
    double recovery;
  };
  const Service service;
  for (const Target& target : {Target{PlaFabric(200, 56, 110, 12), kFewClosed, 110, 0.99},
                               Target{PlaFabric(100, 56, 110, 12), kManyClosed, 400, 0.98},
                               Target{PlaFabric(1200, 7, 7, 3), kManyClosed, 46, 0.99}}) {
    const auto chip = Sim(target.fabric, target.faults);
    const v1::Run run = service.Run(target.fabric.name(), target.fabric, *chip);
    const Score score = chip->Judge(service.Defects(run.chip()));
    EXPECT_EQ(run.spec().test().strategy(), "parallel");
    EXPECT_LE(run.reconfigurations(), target.reconfigurations);
    EXPECT_GE(score.recovery(), target.recovery);
    EXPECT_EQ(score.escapes, 0);
  }
}

TEST(ParallelPla, EveryRoundGivesAValidMapAndThreeComeCloseToTheLiveTest) {
  for (const auto& [fabric, faults] : {std::pair(PlaFabric(100, 56, 110, 12), kFewClosed),
                                       {PlaFabric(1200, 7, 7, 3), kManyClosed}}) {
    const auto chip = Sim(fabric, faults);
    const std::vector<Score> rounds = ScoresOfRounds(fabric, *chip);
    ASSERT_THAT(rounds.size(), testing::AllOf(testing::Ge(1), testing::Le(3)));
    for (const Score& score : rounds) EXPECT_EQ(score.escapes, 0);
    EXPECT_GT(rounds.front().recovery(), 0.95);
    const Score live = chip->Judge(PlayTest(fabric, *chip).outcome.defects.value());
    EXPECT_GT(rounds.back().recovery(), live.recovery() - 0.01);
  }
}

// Small blocks with dense faults are where faults hide each other. NANOATE_SEEDS makes the search
// longer.
TEST(ParallelPla, LetsNothingEscapeAmongDenseFaultsOfEveryKind) {
  const char* asked = std::getenv("NANOATE_SEEDS");
  std::vector<uint64_t> seeds(asked == nullptr ? 200 : std::stoul(asked));
  std::iota(seeds.begin(), seeds.end(), 0);
  // Each of these has shown a fault in the rules.
  seeds.insert(seeds.end(), {665, 1083, 1597, 1683, 2181, 2784});
  for (const uint64_t seed : seeds) {
    Random random(seed);
    const int inputs = 1 + random.Below(9);
    const int products = 1 + random.Below(12);
    const v1::Fabric fabric = PlaFabric(100, inputs, products, 1 + random.Below(5));
    const double density = random.Unit();
    const SimSpec spec{seed,
                       0,
                       {{"open", random.Unit() * 0.4 * density},
                        {"closed", random.Unit() * 0.3 * density},
                        {"line", 0.08 * random.Unit()},
                        {"bridge", random.Below(2)},
                        {"stuck", random.Below(2)}}};
    PlaChip chip(RandomPlaFaults(fabric, spec), RandomLineFaults(fabric, spec));
    const Outcome outcome = PlayTest(fabric, chip).outcome;
    ASSERT_EQ(chip.Judge(outcome.defects.value()).escapes, 0) << seed;
    ASSERT_FALSE(outcome.contradicted) << seed;
    if (seed % 4 != 0) continue;
    for (const Score& score : ScoresOfRounds(fabric, chip)) ASSERT_EQ(score.escapes, 0) << seed;
  }
}

TEST(ParallelPla, GivesOneMapWhateverTheThreads) {
  const v1::Fabric fabric = PlaFabric(300, 12, 20, 4);
  const auto chip = Sim(fabric, kManyClosed);
  std::vector<uint8_t> on_one;
  WithThreads(1, [&] { on_one = PlayTest(fabric, *chip).outcome.defects.value().codes(); });
  EXPECT_EQ(PlayTest(fabric, *chip).outcome.defects.value().codes(), on_one);
}

}  // namespace
}  // namespace nanoate
