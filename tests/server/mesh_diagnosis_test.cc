#include "client/simulator/mesh_chip.h"
#include "model/base/parallel.h"
#include "server/diagnosis/mesh/comparator_plan.h"
#include "server/diagnosis/mesh/petrick.h"
#include "tests/support/matchers.h"
#include "tests/support/service.h"

namespace nanoate {
namespace {

constexpr char kComparator[] = "strategy: 'comparator'";
constexpr char kTestGroup[] = "strategy: 'test-group'";

Score GradeOf(const v1::Fabric& fabric, absl::string_view sim, absl::string_view spec = "") {
  const auto chip = Sim(fabric, sim);
  return chip->Judge(*PlayTest(fabric, *chip, spec).outcome.defects);
}

// The state found for each set of faults, each in a block that is far from the others.
std::vector<BlockState> StatesOf(int k, const std::vector<std::vector<Fault>>& blocks,
                                 absl::string_view spec) {
  const v1::Fabric fabric = MeshFabric(9, 6 * static_cast<int>(blocks.size()) + 6, k);
  MeshFaults faults(fabric.mesh());
  for (size_t i = 0; i < blocks.size(); ++i) {
    for (const Fault& fault : blocks[i]) faults.Add(4, 6 * i + 4, fault);
  }
  MeshChip chip(fabric.mesh(), faults);
  const DefectMap map = *PlayTest(fabric, chip, spec).outcome.defects;
  std::vector<BlockState> states;
  for (size_t i = 0; i < blocks.size(); ++i)
    states.push_back(map.block(4 * fabric.mesh().cols() + 6 * i + 4));
  return states;
}

TEST(MeshTests, PassAPerfectMeshOfAnyShapeInThePublishedSteps) {
  for (const auto& [rows, cols, k] :
       {std::tuple(1, 1, 2), {1, 40, 3}, {40, 1, 4}, {7, 3, 5}, {9, 257, 9}, {6, 128, 16}}) {
    const v1::Fabric fabric = MeshFabric(rows, cols, k);
    for (const auto& [spec, steps] :
         {std::pair("", 20 * k + 2), {kComparator, 2 * k + 10}, {kTestGroup, 14 * k + 22}}) {
      const Played played = PlayTest(fabric, *Sim(fabric, ""), spec);
      EXPECT_EQ(CountDefects(*played.outcome.defects).usable, rows * cols) << fabric.name() << spec;
      EXPECT_LE(played.reconfigurations, steps);
      EXPECT_TRUE(played.reconfigurations == static_cast<uint64_t>(steps) || *spec == 0);
    }
  }
}

TEST(AdaptiveMeshTest, MeetsItsRecoveryInBoundedSteps) {
  for (const int k : {3, 5, 8}) {
    for (const auto& [sim, least] : {std::pair("block=0.1", 0.95), {"block=0.2", 0.85}}) {
      const v1::Fabric fabric = MeshFabric(200, 200, k);
      const auto chip = Sim(fabric, sim);
      const Played played = PlayTest(fabric, *chip);
      const Score score = chip->Judge(*played.outcome.defects);
      EXPECT_GE(score.nanoblock_recovery(), least);
      EXPECT_GE(score.switchblock_recovery(), least);
      EXPECT_EQ(score.escapes, 0);
      EXPECT_EQ(played.reconfigurations, 38 * k + 17);
    }
  }
}

TEST(AdaptiveMeshTest, LetsNothingThroughWhereFaultsAreDense) {
  for (int k = 2; k <= 8; ++k) {
    for (const char* sim :
         {"block=0.3,crosspoint=0.03,wire=0.06", "block=0.1,wire=0.03,cluster=4"}) {
      EXPECT_EQ(GradeOf(MeshFabric(151, 130, k), sim).escapes, 0) << k << sim;
      EXPECT_EQ(GradeOf(MeshFabric(1 + k % 3, 900, k), sim).escapes, 0) << k << sim;
    }
  }
}

TEST(AdaptiveMeshTest, ProvesSwitchblocksCrosspointByCrosspoint) {
  const v1::Fabric fabric = MeshFabric(150, 150, 5);
  const auto chip = Sim(fabric, "block=0.05,switch_open=0.01,switch_closed=0.001");
  const Played played = PlayTest(fabric, *chip);
  const Score score = chip->Judge(*played.outcome.defects);
  EXPECT_EQ(score.escapes, 0);
  EXPECT_GT(score.nanoblock_recovery(), 0.9);
  EXPECT_GT(score.crosspoint_recovery(), 0.85);
  EXPECT_EQ(played.reconfigurations, 38 * 5 + 17 + 8 * 5 * 5 - 4 * 5 + 10);
  // A map that knows nothing of them is wrong about most switchblocks.
  EXPECT_GT(chip->Judge(DefectMap::Flawless(fabric)).switchblock_escapes, 150 * 150 / 4);
}

TEST(AdaptiveMeshTest, LetsNoFaultOfASwitchblockThrough) {
  for (int k = 2; k <= 6; ++k) {
    for (const char* sim : {"block=0.1,switch_open=0.03,switch_closed=0.005",
                            "block=0.05,switch_open=0.01,switch_wire=0.01",
                            "block=0.05,switch_open=0.03,switch_closed=0.02,switch_wire=0.02"})
      EXPECT_EQ(GradeOf(MeshFabric(61, 90, k), sim).escapes, 0) << k << sim;
  }
}

TEST(AdaptiveMeshTest, IsNotFooledByFaultsThatHideEachOther) {
  const std::pair<int, const char*> cases[] = {
      // A stuck block reaches an input of the nanoblock at (6, 6), and hides its bridge.
      {5, "6,6,bridge_and,2,\n6,5,crosspoint_on,7,1\n5,5,stuck1,,1"},
      // One reaches its way to the south, and hides its open crosspoint.
      {5, "6,6,crosspoint_open,4,2\n7,6,crosspoint_on,0,2\n7,5,stuck1,,0"},
      // A stuck wire lifts another lane through a short.
      {4, "6,7,crosspoint_on,6,1\n6,7,stuck1,7,\n6,6,stuck0,0,"},
      // Two shorts and a dead lane lead round an open crosspoint.
      {4,
       "6,7,crosspoint_open,0,6\n6,7,crosspoint_open,1,7\n6,7,crosspoint_on,1,6\n"
       "6,7,crosspoint_on,4,7\n5,7,bridge_and,3,1\n6,8,crosspoint_open,3,2"}};
  for (const auto& [k, faults] : cases) {
    const v1::Fabric fabric = MeshFabric(20, 20, k);
    // With the last fault, switchblocks fail in part, and every lane is tried.
    const auto chip = Must(ChipWithFaults(
        fabric,
        {absl::StrCat("row,col,fault,h,v\n", faults, "\n14,15,crosspoint_open,", k, ",0"), "f"}));
    EXPECT_EQ(chip->Judge(*PlayTest(fabric, *chip).outcome.defects).escapes, 0) << faults;
  }
}

TEST(AdaptiveMeshTest, CatchesBridgesThatSkipAWire) {
  std::vector<std::vector<Fault>> blocks;
  for (const FaultKind kind : {FaultKind::kBridgeAnd, FaultKind::kBridgeOr}) {
    for (int8_t i = 0; i + 2 < 7; ++i)
      blocks.insert(blocks.end(), {{{kind, i, -1, true}}, {{kind, -1, i, true}}});
  }
  EXPECT_EQ(std::ranges::count(StatesOf(7, blocks, ""), BlockState::kGood), 0);
}

TEST(AdaptiveMeshTest, CatchesEveryPairOfFaults) {
  std::vector<std::vector<Fault>> pairs;
  for (const Fault& a : AllFaults(3)) {
    for (const Fault& b : AllFaults(3)) pairs.push_back({a, b});
  }
  EXPECT_EQ(std::ranges::count(StatesOf(3, pairs, ""), BlockState::kGood), 0);
}

TEST(AdaptiveMeshTest, KeepsWhatADamagedBlockCanDo) {
  EXPECT_THAT(
      StatesOf(4,
               {{{FaultKind::kCrosspointOpen, 1, 2}},
                {{FaultKind::kStuck1, 3, -1}},
                {{FaultKind::kCrosspointOpen, 1, 0}},
                {{FaultKind::kCrosspointOn, 3, 0}},
                {{FaultKind::kOpenWire, 0, -1}, {FaultKind::kOpenWire, -1, 2}}},
               ""),
      testing::ElementsAre(BlockState::kGatesOnly, BlockState::kAndOnly, BlockState::kOrOnly,
                           BlockState::kAndOnly, BlockState::kUnusable));
}

TEST(AdaptiveMeshTest, GivesTheSameMapInWindowsAndOnAnyNumberOfThreads) {
  const v1::Fabric fabric = MeshFabric(550'000, 3, 2);
  std::set<std::vector<uint8_t>> maps;
  for (const int threads : {1, 2}) {
    WithThreads(threads, [&] {
      const auto chip = Sim(fabric, "block=0.1");
      const DefectMap map = *PlayTest(fabric, *chip).outcome.defects;
      EXPECT_EQ(chip->Judge(map).escapes, 0);
      EXPECT_GT(chip->Judge(map).recovery(), 0.93);
      maps.insert(map.codes());
    });
  }
  EXPECT_EQ(maps.size(), 1);
}

TEST(ComparatorTest, FindsTheTwoBlocksOfHisExample) {
  // B4 and B5 of the 6 x 6 mesh. In TA-1a, B5 makes C9 and C11 object.
  const v1::Fabric fabric = MeshFabric(6, 6, 3);
  const auto chip =
      Must(ChipWithFaults(fabric, {"row,col,fault,h,v\n1,1,stuck0,,1\n1,3,stuck0,,1", "f"}));
  const Service service;
  service.Begin("c", fabric, "test {strategy: 'comparator'}");
  const std::string first = Must(chip->Apply(Must(RPC(service, GetStep, "run_id: 1")).step()));
  std::vector<int> objecting;
  for (int block = 0; block < 18; ++block) {
    if (first[block / 3] >> block % 3 & 1) objecting.push_back(block + 1);
  }
  // He leaves out C4, which is faulty itself.
  EXPECT_THAT(objecting, testing::ElementsAre(4, 9, 11));

  service.Run("c", fabric, *chip, "test {strategy: 'comparator'}");
  std::string expected(36, kGoodCode);
  expected[7] = expected[9] = CodeOf(BlockState::kUnusable);
  // He does not work through TA-1b. There B2 scores two as well, from B4 and from B5 as a
  // comparator.
  expected[2] = CodeOf(BlockState::kUnusable);
  EXPECT_EQ(
      Must(RPC(service, ReadDefectMap, "chip: 'c' site_count: 36 partial_map: 'stuck0'")).states(),
      expected);
  EXPECT_EQ(
      Must(RPC(service, ReadDefectMap, "chip: 'c' site_count: 36 partial_map: 'crosspoint_leaky'"))
          .states(),
      std::string(36, kGoodCode));
}

TEST(ComparatorTest, CatchesEveryFaultOfAChosenKind) {
  for (size_t kind = 0; kind < kFaultKindNames.size(); ++kind) {
    std::vector<std::vector<Fault>> blocks;
    for (const Fault& fault : AllFaults(5)) {
      if (static_cast<size_t>(fault.kind) == kind) blocks.push_back({fault});
    }
    const bool listed = kFaultKindNames[kind] != "crosspoint_on";
    const std::string choice =
        listed ? absl::StrCat(" comparator {faults: '", kFaultKindNames[kind], "'}") : "";
    EXPECT_EQ(std::ranges::count(StatesOf(5, blocks, kComparator + choice), BlockState::kGood),
              listed ? 0 : 19)
        << choice;
  }
}

TEST(ComparatorTest, NarrowerScopesKeepMoreBlocks) {
  const std::vector<std::vector<Fault>> blocks = {{{FaultKind::kCrosspointOpen, 1, 2}},
                                                  {{FaultKind::kCrosspointOpen, 1, 3}},
                                                  {{FaultKind::kStuck1, 4, -1}},
                                                  {{FaultKind::kCrosspointOpen, 2, 0}}};
  const auto states = [&](const char* options) {
    return StatesOf(5, blocks, absl::StrCat(kComparator, " comparator {", options, "}"));
  };
  EXPECT_THAT(states(""), testing::Each(BlockState::kUnusable));
  EXPECT_THAT(states("scope: COMPARATOR_SCOPE_REDUCED"),
              testing::ElementsAre(BlockState::kGatesOnly, BlockState::kUnusable,
                                   BlockState::kUnusable, BlockState::kUnusable));
  EXPECT_THAT(states("scope: COMPARATOR_SCOPE_CUSTOMISED recovery: true"),
              testing::ElementsAre(BlockState::kGatesOnly, BlockState::kGatesOnly,
                                   BlockState::kAndOnly, BlockState::kOrOnly));
}

TEST(ComparatorTest, EstimatesByEquations3To11) {
  const double k = 5, p = 2, s = 30, t = 700;
  const auto estimate = [](const std::string& options) {
    return EstimateComparatorTest(
        MeshFabric(4, 4, 5).mesh(),
        Proto<v1::ComparatorOptions>("times {program: 2 setup: 30 test: 700} " + options));
  };
  const auto once = [&](double crosspoints) { return 2 * (crosspoints * p + s + t); };
  const double wires = 2 * once(k * k) + 2 * once(k);
  EXPECT_EQ(estimate("").seconds(), wires + once(k * k) + 2 * ((k * p + t) * k + s));
  const auto reduced = estimate("scope: COMPARATOR_SCOPE_REDUCED");
  EXPECT_EQ(reduced.seconds(), wires + once(2 * (k - 1)) + 2 * ((k * p + t) * (k - 1) + s));
  EXPECT_EQ(reduced.reconfigurations(), 2 * (k - 1) + 10);
  EXPECT_EQ(estimate("scope: COMPARATOR_SCOPE_CUSTOMISED").seconds(),
            wires + once(2 * (k - 1)) + 2 * (((k - 1) * p + t) * (k - 1) + s));
  EXPECT_EQ(estimate("scope: COMPARATOR_SCOPE_REDUCED crosspoints {h: 1 v: 2} crosspoints {h: 4}")
                .reconfigurations(),
            12);
}

TEST(Petrick, TakesTheLightestCover) {
  EXPECT_EQ(CheapestCover({0b011, 0b110}, {1, 1, 1}), 0b010);
  EXPECT_EQ(CheapestCover({0b011, 0b110}, {1, 3, 1}), 0b101);
}

TEST(TestGroupTest, CatchesTheFaultsOfItsTable) {
  std::vector<std::vector<Fault>> blocks;
  for (const Fault& fault : AllFaults(4)) {
    if (fault.kind != FaultKind::kCrosspointOn) blocks.push_back({fault});
  }
  EXPECT_EQ(std::ranges::count(StatesOf(4, blocks, kTestGroup), BlockState::kGood), 0);
}

TEST(PublishedMeshTests, LetFaultsEscapeThatTheDefaultCatches) {
  for (const char* spec : {kComparator, kTestGroup}) {
    const Score score = GradeOf(MeshFabric(100, 100, 5), "block=0.1", spec);
    EXPECT_GT(score.escapes, 0);
    EXPECT_LT(score.nanoblock_recovery(), 0.95);
    EXPECT_GT(score.nanoblock_recovery(), 0.35);
  }
}

}  // namespace
}  // namespace nanoate
