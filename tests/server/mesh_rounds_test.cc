#include "server/diagnosis/mesh/mesh_strategies.h"
#include "tests/support/matchers.h"
#include "tests/support/service.h"

namespace nanoate {
namespace {

struct MeshRoundsPlayed {
  std::vector<size_t> steps;    // Of each round.
  std::vector<DefectMap> maps;  // After each round.
};

MeshRoundsPlayed PlayMeshRounds(const v1::Fabric& fabric, SimChip& chip) {
  const std::unique_ptr<RoundStrategy> test = MakeAdaptiveMeshRounds(fabric);
  MeshRoundsPlayed played;
  for (auto plan = test->PlanRound(); !plan.empty(); plan = test->PlanRound()) {
    for (const v1::Step& step : plan) test->Weigh(step, Must(chip.Apply(step)), {});
    played.steps.push_back(plan.size());
    played.maps.push_back(test->Conclude().defects.value());
  }
  return played;
}

TEST(MeshRounds, PassAFlawlessMeshOfAnyShapeInOneRound) {
  for (const auto& [rows, cols, k] : {std::tuple(1, 1, 2), {1, 40, 3}, {7, 3, 5}, {9, 257, 9}}) {
    const v1::Fabric fabric = MeshFabric(rows, cols, k);
    const MeshRoundsPlayed played = PlayMeshRounds(fabric, *Sim(fabric, ""));
    ASSERT_EQ(played.steps.size(), 1U);
    EXPECT_LE(played.steps[0], static_cast<size_t>(38 * k + 17));
    EXPECT_EQ(CountDefects(played.maps[0]).usable, static_cast<uint64_t>(rows * cols));
  }
}

TEST(MeshRounds, NeedNoSecondRoundWhereBlocksFailWhole) {
  const v1::Fabric fabric = MeshFabric(200, 200, 3);
  const auto chip = Sim(fabric, "block=0.1");
  const MeshRoundsPlayed played = PlayMeshRounds(fabric, *chip);
  ASSERT_EQ(played.maps.size(), 1U);
  EXPECT_TRUE(played.maps[0].codes() == PlayTest(fabric, *chip).outcome.defects->codes());
}

TEST(MeshRounds, EndWithTheLiveMapAndLetNoFaultOfASwitchblockThroughOnTheWay) {
  for (int k = 2; k <= 5; ++k) {
    for (const char* sim : {"block=0.1,switch_open=0.03,switch_closed=0.005",
                            "block=0.05,switch_open=0.01,switch_wire=0.01",
                            "block=0.05,switch_open=0.03,switch_closed=0.02,switch_wire=0.02"}) {
      SCOPED_TRACE(absl::StrCat(k, " wires, ", sim));
      const v1::Fabric fabric = MeshFabric(61, 90, k);
      const auto chip = Sim(fabric, sim);
      const MeshRoundsPlayed played = PlayMeshRounds(fabric, *chip);
      ASSERT_LE(played.maps.size(), 2U);
      for (const DefectMap& map : played.maps) EXPECT_EQ(chip->Judge(map).escapes, 0U);
      const DefectMap live = PlayTest(fabric, *chip).outcome.defects.value();
      EXPECT_TRUE(played.maps.back().codes() == live.codes());
      EXPECT_TRUE(played.maps.back().unproven == live.unproven);
    }
  }
}

TEST(MeshRounds, ProveMoreCrosspointsInTheSecondRound) {
  const v1::Fabric fabric = MeshFabric(60, 60, 5);
  const auto chip = Sim(fabric, "block=0.05,switch_open=0.01,switch_closed=0.001");
  const MeshRoundsPlayed played = PlayMeshRounds(fabric, *chip);
  ASSERT_EQ(played.maps.size(), 2U);
  EXPECT_GT(chip->Judge(played.maps[1]).crosspoint_recovery(),
            chip->Judge(played.maps[0]).crosspoint_recovery());
}

}  // namespace
}  // namespace nanoate
