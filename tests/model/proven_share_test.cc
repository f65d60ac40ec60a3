// How the usable parts of a map are counted, above all its partly proven switchblocks.
#include "model/base/parallel.h"
#include "model/defects/defect_csv.h"
#include "model/fabric.h"
#include "model/mesh/switch_proof.h"
#include "tests/support/matchers.h"

namespace nanoate {
namespace {

// With k = 2, a switchblock between good neighbours needs 12 crosspoints: 2 on each of the
// horizontal wires 0 and 1, which come from the west, and 4 on each of the wires 2 and 3.
uint64_t UsableOfOneRow(absl::string_view rows) {
  const std::string csv = absl::StrCat("row,col,fault,h,v\n", rows);
  return CountDefects(Must(ReadDefectCsv({csv, "f"}, MeshFabric(1, 8, 2)))).usable;
}

TEST(ProvenShare, SharesAreSummedAndRoundedDown) {
  EXPECT_EQ(UsableOfOneRow("0,1,unproven,2,2\n"), 7);
  // Each of the three lacks a third, so together they lack exactly one block.
  const std::string thirds = "0,1,unproven,2,\n0,3,unproven,2,\n0,5,unproven,3,\n";
  EXPECT_EQ(UsableOfOneRow(thirds), 7);
  EXPECT_EQ(UsableOfOneRow(thirds + "0,7,unproven,2,2\n"), 6);
  // A crosspoint on an unproven wire is not lost a second time.
  EXPECT_EQ(UsableOfOneRow(thirds + "0,1,unproven,2,2\n"), 7);
}

TEST(ProvenShare, CountsOnlyWhatTheNeighboursCanUse) {
  // The west neighbour drives nothing, so the wire from it is not missed.
  EXPECT_EQ(UsableOfOneRow("0,0,unusable,,\n0,1,unproven,0,\n"), 7);
  // There wire 2 has 4 of 8 needed crosspoints. The next block lacks 6 of 12.
  const std::string halves = "0,0,unusable,,\n0,1,unproven,2,\n0,3,unproven,2,\n0,3,unproven,0,\n";
  EXPECT_EQ(UsableOfOneRow(halves), 6);
  EXPECT_EQ(UsableOfOneRow(halves + "0,5,unproven,2,2\n"), 5);
}

TEST(ProvenShare, IsTheSameOnAnyNumberOfThreads) {
  constexpr int kSide = 400;
  DefectMap map = DefectMap::Flawless(MeshFabric(kSide, kSide, 2));
  for (size_t site = 0; site < map.codes().size(); ++site) {
    if ((site / kSide + site % kSide) % 2 == 0) continue;
    // With three entries each, some blocks have entries in the ranges of two threads.
    map.Set(site, BlockState::kPartlyProven);
    for (int v = 0; v < 3; ++v) map.unproven.push_back(UnprovenEntry(site, NumberOf(2, {2, v})));
  }
  for (const int threads : {1, 2}) {
    WithThreads(threads, [&] {
      const DefectCounts counts = CountDefects(map);
      EXPECT_EQ(counts.usable_by_share, 60'000);  // Three quarters of 80,000 switchblocks.
      EXPECT_EQ(counts.usable, 140'000);
    });
  }
}

TEST(NewDefectMap, HasNoUsablePart) {
  for (const v1::Fabric& fabric :
       {MeshFabric(3, 4, 2), PlaFabric(2, 3, 3, 2), PoolFabric(20, 4, 1), CrossbarFabric(3, 4)}) {
    EXPECT_EQ(CountDefects(DefectMap(fabric)).usable, 0) << fabric.name();
    EXPECT_EQ(CountDefects(DefectMap::Flawless(fabric)).usable, PartCount(fabric)) << fabric.name();
  }
}

}  // namespace
}  // namespace nanoate
