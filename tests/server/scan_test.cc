#include "client/simulator/pla_chip.h"
#include "model/base/random.h"
#include "model/defects/defect_csv.h"
#include "model/pla/block.h"
#include "tests/support/matchers.h"
#include "tests/support/service.h"

namespace nanoate {
namespace {

constexpr char kUsual[] = "open=0.1,closed=0.02,line=0.02";

// The most or the least that a block's outputs can be, going by a map.
LineSet Bound(const BlockDefects& block, const BlockProgram& program, const LineSet& inputs,
              bool most) {
  LineSet high;
  for (size_t p = 0; p < block.layout().products; ++p) {
    const Crosspoints ands = block.And(p);
    const Crosspoints ors = block.Or(p);
    const LineSet& on = program.and_plane[p];
    if (!(most ? ands.SureToConduct(on) : ands.MayConduct(on)).Within(inputs)) continue;
    high |= most ? ors.MayConduct(program.or_plane[p]) : ors.SureToConduct(program.or_plane[p]);
  }
  return high;
}

// For one product line at most has a say in any 1, it is enough to try each line on its own against
// the background, under every program of that line and every pattern.
//
// The strategy `parallel` also calls a crosspoint open if it is only proven to isolate. Its map
// therefore speaks only of programs that leave the open ones off, as all mappings do.
bool Predicts(const BlockDefects& claim, const BlockDefects& truth, bool leave_open_off) {
  const PlaLayout& layout = truth.layout();
  const auto lines = [&](char bits) { return LineSet::Unpack({&bits, 1}, 0, layout.inputs); };
  for (size_t p = 0; p < layout.products; ++p) {
    for (int trial = 0; trial < 2 << (2 * layout.inputs); ++trial) {
      BlockProgram program(layout.products);
      std::ranges::fill(program.and_plane, LineSet::First(layout.inputs));
      program.or_plane[p] = LineSet::First(trial % 2 * layout.outputs);
      program.and_plane[p] = lines(static_cast<char>(trial >> 1));
      for (size_t q = 0; leave_open_off && q < layout.products; ++q) {
        program.and_plane[q] &= claim.And(q).connects | claim.And(q).leaks;
        program.or_plane[q] &= claim.Or(q).connects | claim.Or(q).leaks;
      }
      if (!claim.Admits(program)) continue;
      const LineSet inputs = lines(static_cast<char>(trial >> (1 + layout.inputs)));
      const LineSet real = Bound(truth, program, inputs, true);
      if (!Bound(claim, program, inputs, false).Within(real)) return false;
      if (!real.Within(Bound(claim, program, inputs, true))) return false;
    }
  }
  return true;
}

class PlaStrategy : public testing::TestWithParam<std::string> {
 protected:
  static std::string Spec() { return "strategy: '" + GetParam() + "'"; }
  static bool IsParallel() { return GetParam() == "parallel"; }
};
INSTANTIATE_TEST_SUITE_P(Both, PlaStrategy, testing::Values("scan", "parallel"),
                         [](const auto& strategy) { return strategy.param; });

TEST_P(PlaStrategy, PredictsEveryPossibleSmallBlock) {
  // Two inputs, three products and one output: all 3^9 blocks. A broken line acts as open
  // crosspoints.
  const v1::Fabric fabric = PlaFabric(19683, 2, 3, 1);
  const PlaLayout layout(fabric.pla());
  DefectMap truth = DefectMap::Flawless(fabric);
  for (size_t block = 0; block < 19683; ++block) {
    for (size_t site = 0, rest = block; site < 9; ++site, rest /= 3) {
      truth.Set(block * layout.sites() + site, static_cast<CrosspointState>(rest % 3));
    }
  }
  PlaChip chip(truth);
  const DefectMap map = *PlayTest(fabric, chip, Spec()).outcome.defects;
  EXPECT_EQ(chip.Judge(map).escapes, 0);
  for (size_t block = 0; block < 19683; ++block) {
    ASSERT_TRUE(Predicts(BlockDefects(map, block), BlockDefects(truth, block), IsParallel()))
        << block;
  }
}

TEST_P(PlaStrategy, LetsNothingEscapeOverManySeeds) {
  for (uint64_t seed = 0; seed < 150; ++seed) {
    Random random(seed);
    const int inputs = 1 + random.Below(9);
    const int products = 1 + random.Below(9);
    const v1::Fabric fabric = PlaFabric(60, inputs, products, 1 + random.Below(4));
    const SimSpec spec{
        seed, 0, {{"open", random.Unit() * 0.4}, {"closed", random.Unit() * 0.4}, {"line", 0.05}}};
    const DefectMap truth = RandomPlaFaults(fabric, spec);
    PlaChip chip(truth);
    const Outcome outcome = PlayTest(fabric, chip, Spec()).outcome;
    ASSERT_EQ(chip.Judge(*outcome.defects).escapes, 0) << seed;
    ASSERT_TRUE(outcome.warnings.empty()) << seed;
    for (size_t block = 0; block < 60 && inputs <= 3; ++block) {
      ASSERT_TRUE(
          Predicts(BlockDefects(*outcome.defects, block), BlockDefects(truth, block), IsParallel()))
          << seed;
    }
  }
}

TEST_P(PlaStrategy, ProvesAllOfAFlawlessBlockOfAnyShape) {
  for (const int inputs : {1, 2, 3, 7, 13}) {
    for (const int products : {1, 2, 3, 4, 5, 9, 20}) {
      for (const int outputs : {1, 2, 3, 4, 9}) {
        const v1::Fabric fabric = PlaFabric(1, inputs, products, outputs);
        const auto chip = Sim(fabric, "");
        EXPECT_EQ(chip->Judge(*PlayTest(fabric, *chip, Spec()).outcome.defects).recovery(), 1)
            << inputs << "," << products << "," << outputs;
      }
    }
  }
}

TEST_P(PlaStrategy, FindsExactlyTheFaultsEvenBehindClosedCrosspoints) {
  const std::string faults =
      "block,fault,product,input,output\n"
      "0,open,0,1,\n0,closed,0,,0\n0,closed,1,2,\n0,open,2,1,\n0,broken,3,,\n"
      "1,open,1,,1\n1,broken,,2,\n1,broken,,,0\n";
  const v1::Fabric fabric = PlaFabric(2, 4, 4, 3);
  std::string found;
  WriteDefectCsv(
      *PlayTest(fabric, *Must(ChipWithFaults(fabric, {faults, "f"})), Spec()).outcome.defects,
      [&](absl::string_view piece) { absl::StrAppend(&found, piece); });
  EXPECT_EQ(found, faults);
}

TEST_P(PlaStrategy, RecoversNearlyAllInStepsThatDoNotFollowTheSize) {
  std::vector<uint64_t> steps;
  for (const v1::Fabric& fabric :
       {PlaFabric(1200, 7, 7, 3), PlaFabric(120'000, 7, 7, 3), PlaFabric(20, 56, 110, 12)}) {
    const auto chip = Sim(fabric, kUsual);
    const Played played = PlayTest(fabric, *chip, Spec());
    const Score score = chip->Judge(*played.outcome.defects);
    EXPECT_EQ(score.escapes, 0);
    EXPECT_GT(score.recovery(), 0.99);
    steps.push_back(played.reconfigurations);
  }
  EXPECT_LT(steps[1], 3 * steps[0]);
}

TEST_P(PlaStrategy, IsSafeFromEverySingleLineFaultBesideTheOthers) {
  const v1::Fabric fabric = PlaFabric(1000, 7, 7, 3);
  for (const char* beside : {"", "open=0.1,", "open=0.1,closed=0.02,line=0.02,"}) {
    for (const char* fault : {"bridge=1", "stuck=1"}) {
      const auto chip = Sim(fabric, absl::StrCat(beside, fault));
      EXPECT_EQ(chip->Judge(*PlayTest(fabric, *chip, Spec()).outcome.defects).escapes, 0)
          << beside << fault;
    }
  }
}

TEST_P(PlaStrategy, NamesBridgedLinesAndKeepsTheRestOfTheirBlocks) {
  const v1::Fabric fabric = PlaFabric(3, 7, 7, 3);
  const auto chip = Must(ChipWithFaults(
      fabric,
      {"block,fault,product,input,output\n0,bridge_and,,2,\n1,bridge_or,4,,\n2,bridge_or,,,0\n",
       "f"}));
  std::string found;
  WriteDefectCsv(*PlayTest(fabric, *chip, Spec()).outcome.defects,
                 [&](absl::string_view piece) { absl::StrAppend(&found, piece); });
  EXPECT_EQ(found,
            "block,fault,product,input,output\n0,bridged,,2,\n0,bridged,,3,\n1,bridged,4,,\n1,"
            "bridged,5,,\n2,bridged,,,0\n2,bridged,,,1\n");
}

TEST(Scan, FindsLineFaultsWithinTwiceTheStepsOfASweep) {
  const Service service;
  const v1::Fabric fabric = PlaFabric(2000, 7, 7, 3);
  const auto chip = Sim(fabric, "open=0.1,bridge=0.025,stuck=0.025");
  const v1::Run run = service.Run("c", fabric, *chip, "test {strategy: 'scan'}");
  const Score score = chip->Judge(service.Defects("c"));
  EXPECT_EQ(score.escapes, 0);
  EXPECT_GT(score.recovery(), 0.97);
  EXPECT_LE(run.reconfigurations(), 2 * (2 * 7 + 1));
  // A default run may warn of a weak bound, and of nothing else.
  EXPECT_THAT(run.warnings(), testing::Each(HasSubstr("--escape-rate")));
}

TEST_P(PlaStrategy, TrustsNothingFromATesterThatReadsNoise) {
  struct Noisy : PlaChip {
    using PlaChip::PlaChip;
    absl::StatusOr<std::string> Apply(const v1::Step& step) override {
      std::string seen(step.observation_bytes(), '\0');
      for (char& byte : seen) byte = static_cast<char>(random.Next());
      return seen;
    }
    Random random{1};
  };
  const v1::Fabric fabric = PlaFabric(50, 7, 7, 3);
  Noisy chip{DefectMap::Flawless(fabric)};
  const Outcome outcome = PlayTest(fabric, chip, Spec()).outcome;
  EXPECT_EQ(CountDefects(*outcome.defects).usable, 0);
  EXPECT_THAT(outcome.warnings, testing::ElementsAre(HasSubstr("50 blocks")));
}

TEST(Simulator, CountsEscapesInAWrongMap) {
  const v1::Fabric fabric = PlaFabric(1, 2, 2, 1);
  const auto chip =
      Must(ChipWithFaults(fabric, {"block,fault,product,input\n0,open,0,0\n0,closed,1,1", "f"}));
  EXPECT_EQ(chip->Judge(DefectMap::Flawless(fabric)).escapes, 2);
}

}  // namespace
}  // namespace nanoate
