#include "model/defects/merge.h"

#include <algorithm>
#include <set>
#include <vector>

#include "client/simulator/pla_chip.h"
#include "model/base/random.h"
#include "model/fabric.h"
#include "model/mesh/switch_proof.h"
#include "model/pla/block.h"
#include "model/pla/fault_csv.h"
#include "tests/support/matchers.h"

namespace nanoate {
namespace {

DefectMap MergedMap(const DefectMap& a, const DefectMap& b) {
  MapRange range = WholeRange(a);
  MergeMaps(a.fabric, WholeRange(b), range);
  return FromWholeRange(a.fabric, std::move(range));
}

DefectMap MapWithFindings(const DefectMap& map, const DefectMap& findings) {
  MapRange range = WholeRange(map);
  ApplyFindings(map.fabric, WholeRange(findings), range);
  return FromWholeRange(map.fabric, std::move(range));
}

// About half of the sites get a state that they can have, whether or not a test would give it.
DefectMap ArbitraryMap(const v1::Fabric& fabric, uint64_t seed) {
  Random random(seed);
  DefectMap map = DefectMap::Flawless(fabric);
  for (uint64_t site = 0; site < SiteCount(fabric); ++site) {
    const auto code = static_cast<uint8_t>(random.Below(10));
    if (code > 7 || FaultName(fabric, site, code).empty()) continue;
    map.mutable_codes()[site] = code;
    if (!fabric.has_mesh() || map.block(site) != BlockState::kPartlyProven) continue;
    for (int part = 0; part < 6; ++part) {
      if (part == 5 || random.Chance(0.3)) map.unproven.push_back(UnprovenEntry(site, part));
    }
  }
  return map;
}

std::vector<v1::Fabric> FabricsToMerge() {
  return {PlaFabric(400, 3, 3, 2), MeshFabric(40, 50, 3), PoolFabric(500, 10, 1),
          CrossbarFabric(30, 30)};
}

MapRange WindowOfMap(const DefectMap& map, uint64_t first, uint64_t end) {
  const absl::Span<const uint64_t> entries = EntriesOf(map.unproven, first, end);
  return {first, std::vector<uint8_t>(map.codes().data() + first, map.codes().data() + end),
          std::vector<uint64_t>(entries.begin(), entries.end())};
}

// A PLA array of (3,3,3) blocks under one condition, and a map that is right for it.
struct PlaUnderCondition {
  PlaUnderCondition(const v1::Fabric& fabric, uint64_t seed)
      : truth(DefectMap::Flawless(fabric)), map(fabric) {
    Random random(seed);
    const PlaLayout layout(fabric.pla());
    for (uint64_t site = 0; site < SiteCount(fabric); ++site) {
      if (!random.Chance(0.12)) continue;
      if (site % layout.sites() >= layout.crosspoints()) {
        truth.Set(site, LineState::kBroken);
      } else {
        truth.Set(site, random.Chance(0.5) ? CrosspointState::kOpen : CrosspointState::kClosed);
      }
    }
    for (size_t block = 0; block < fabric.pla().blocks(); ++block) {
      if (random.Chance(0.5)) continue;
      const auto kind = static_cast<LineFault::Kind>(random.Below(6));
      const auto lines =
          static_cast<LineFault::Lines>(kind >= LineFault::kUndelivered0 ? 0 : random.Below(3));
      line_faults[block].push_back({kind, lines, static_cast<int>(random.Below(2))});
    }
    map = truth;
    MarkLineFaults(line_faults, map);
    // A test may leave some parts undecided.
    for (uint64_t site = 0; site < SiteCount(fabric); ++site) {
      if (!random.Chance(0.02)) continue;
      if (site % layout.sites() < layout.crosspoints()) {
        map.Set(site,
                random.Chance(0.5) ? CrosspointState::kUnknown : CrosspointState::kIntermittent);
      } else if (map.line(site) == LineState::kGood) {
        map.Set(site, LineState::kUnknown);
      }
    }
  }

  uint64_t EscapesOf(const DefectMap& claim) const {
    return PlaChip(truth, line_faults).Judge(claim).escapes;
  }

  DefectMap truth;
  LineFaults line_faults;
  DefectMap map;
};

TEST(Merge, APlaMapIsRightForTheChipUnderEachCondition) {
  const v1::Fabric fabric = PlaFabric(1500, 3, 3, 3);
  const PlaUnderCondition cold(fabric, 1);
  const PlaUnderCondition hot(fabric, 2);
  const PlaUnderCondition packaged(fabric, 3);
  ASSERT_EQ(cold.EscapesOf(cold.map), 0U);
  ASSERT_GT(cold.EscapesOf(hot.map), 0U);

  const DefectMap both = MergedMap(cold.map, hot.map);
  EXPECT_EQ(cold.EscapesOf(both), 0U);
  EXPECT_EQ(hot.EscapesOf(both), 0U);
  EXPECT_GT(CountDefects(both).usable, PartCount(fabric) / 10);
  const DefectMap all = MergedMap(both, packaged.map);
  for (const PlaUnderCondition* chip : {&cold, &hot, &packaged})
    EXPECT_EQ(chip->EscapesOf(all), 0U);
}

TEST(Merge, ALineThatIsBrokenInOneMapCostsOnlyItsCrosspoints) {
  const v1::Fabric fabric = PlaFabric(1, 3, 3, 2);
  const PlaLayout layout(fabric.pla());
  DefectMap cold = DefectMap::Flawless(fabric);
  DefectMap hot = cold;
  hot.Set(layout.ProductSite(0), LineState::kBroken);
  cold.Set(layout.AndSite(0, 1), CrosspointState::kClosed);
  const DefectMap both = MergedMap(cold, hot);
  EXPECT_EQ(both.crosspoint(layout.AndSite(0, 0)), CrosspointState::kOpen);
  EXPECT_EQ(both.crosspoint(layout.AndSite(0, 1)), CrosspointState::kUnknown);
  EXPECT_EQ(CountDefects(both).usable, 10U);
}

TEST(Merge, IsCommutativeAndIdempotent) {
  for (const v1::Fabric& fabric : FabricsToMerge()) {
    const DefectMap a = ArbitraryMap(fabric, 1);
    const DefectMap b = ArbitraryMap(fabric, 2);
    const DefectMap both = MergedMap(a, b);
    EXPECT_EQ(MergedMap(b, a).codes(), both.codes());
    EXPECT_EQ(MergedMap(b, a).unproven, both.unproven);
    EXPECT_EQ(MergedMap(a, a).codes(), a.codes());
    EXPECT_EQ(MergedMap(a, a).unproven, a.unproven);
    for (uint64_t site = 0; site < SiteCount(fabric); ++site) {
      const uint8_t code = both.codes()[site];
      ASSERT_TRUE(code == kGoodCode || !FaultName(fabric, site, code).empty()) << site;
    }
  }
}

TEST(Merge, AWindowMergesAsTheWholeDoes) {
  Random random(3);
  for (const v1::Fabric& fabric : FabricsToMerge()) {
    const DefectMap a = ArbitraryMap(fabric, 4);
    const DefectMap b = ArbitraryMap(fabric, 5);
    const uint64_t unit = SitesMergedTogether(fabric);
    for (const bool as_findings : {false, true}) {
      const DefectMap whole = as_findings ? MapWithFindings(a, b) : MergedMap(a, b);
      for (int trial = 0; trial < 20; ++trial) {
        const uint64_t first = unit * random.Below(SiteCount(fabric) / unit);
        const uint64_t end = first + unit * (1 + random.Below((SiteCount(fabric) - first) / unit));
        MapRange window = WindowOfMap(a, first, end);
        const MapRange other = trial % 2 == 0 ? WindowOfMap(b, first, end) : WholeRange(b);
        (as_findings ? ApplyFindings : MergeMaps)(fabric, other, window);
        ASSERT_EQ(window.codes, WindowOfMap(whole, first, end).codes);
        ASSERT_EQ(window.unproven, WindowOfMap(whole, first, end).unproven);
      }
    }
  }
}

// The uses that a map allows of a mesh's block. The numbers from 0 are parts of a switchblock, and
// the negative ones are the programs of a nanoblock: the gate pair, the AND, the OR and any other.
std::set<int> UsesOfBlock(const DefectMap& map, uint64_t site) {
  std::set<int> parts = {0, 1, 2, 3, 4, 5, 6};
  for (const uint64_t entry : EntriesOf(map.unproven, site, site + 1))
    parts.erase(NumberOfEntry(entry));
  switch (map.block(site)) {
    case BlockState::kGood:
      parts.insert({-1, -2, -3, -4});
      return parts;
    case BlockState::kPartlyProven:
      return parts;
    case BlockState::kGatesOnly:
      return {-1};
    case BlockState::kAndOnly:
      return {-2};
    case BlockState::kOrOnly:
      return {-3};
    default:
      return {};
  }
}

TEST(Merge, AMeshKeepsExactlyTheUsesThatBothMapsAllow) {
  const v1::Fabric fabric = MeshFabric(50, 50, 3);
  const DefectMap a = ArbitraryMap(fabric, 6);
  const DefectMap b = ArbitraryMap(fabric, 7);
  const DefectMap both = MergedMap(a, b);
  for (uint64_t site = 0; site < SiteCount(fabric); ++site) {
    std::set<int> common = UsesOfBlock(a, site);
    std::erase_if(common, [&](int use) { return !UsesOfBlock(b, site).contains(use); });
    ASSERT_EQ(UsesOfBlock(both, site), common) << site;
  }
  EXPECT_TRUE(std::ranges::is_sorted(both.unproven));
  for (const uint64_t entry : both.unproven)
    ASSERT_EQ(both.block(SiteOfEntry(entry)), BlockState::kPartlyProven);
}

TEST(Merge, ACellIsAsDoubtfulAsInEitherMap) {
  const auto doubt = [](CellVerdict verdict) {
    if (verdict == CellVerdict::kGood) return 0;
    if (verdict == CellVerdict::kAssumed) return 1;
    return verdict == CellVerdict::kUnread ? 2 : 3;
  };
  const v1::Fabric fabric = CrossbarFabric(30, 30);
  const DefectMap a = ArbitraryMap(fabric, 8);
  const DefectMap b = ArbitraryMap(fabric, 9);
  const DefectMap both = MergedMap(a, b);
  for (uint64_t site = 0; site < SiteCount(fabric); ++site)
    ASSERT_EQ(doubt(both.cell(site)), std::max(doubt(a.cell(site)), doubt(b.cell(site)))) << site;
}

TEST(Merge, FindingsNeverGiveAPlaCrosspointANewUse) {
  const v1::Fabric fabric = PlaFabric(3000, 3, 3, 3);
  const DefectMap map = PlaUnderCondition(fabric, 10).map;
  const DefectMap later = MapWithFindings(map, PlaUnderCondition(fabric, 11).map);
  for (size_t block = 0; block < fabric.pla().blocks(); ++block) {
    const BlockDefects before(map, block);
    const BlockDefects after(later, block);
    ASSERT_TRUE(before.UnreadableOutputs().Within(after.UnreadableOutputs())) << block;
    for (size_t p = 0; p < 3; ++p) {
      ASSERT_TRUE(after.And(p).connects.Within(before.And(p).connects)) << block;
      ASSERT_TRUE(after.Or(p).connects.Within(before.Or(p).connects)) << block;
      ASSERT_TRUE(before.Or(p).leaks.Within(after.Or(p).leaks)) << block;
      // Leaks into a product line matter only if a mapping can connect that line to an output.
      if (after.Or(p).connects.empty()) continue;
      ASSERT_TRUE(before.And(p).leaks.Within(after.And(p).leaks)) << block;
    }
  }
}

TEST(Merge, AFindingReplacesAGoodStateAndIsMergedWithAFault) {
  const v1::Fabric fabric = PlaFabric(1, 3, 3, 2);
  DefectMap map = DefectMap::Flawless(fabric);
  DefectMap findings = map;
  findings.Set(0, CrosspointState::kClosed);
  findings.Set(1, CrosspointState::kClosed);
  map.Set(1, CrosspointState::kOpen);
  map.Set(2, CrosspointState::kClosed);
  const DefectMap later = MapWithFindings(map, findings);
  EXPECT_EQ(later.crosspoint(0), CrosspointState::kClosed);
  EXPECT_EQ(later.crosspoint(1), CrosspointState::kUnknown);
  EXPECT_EQ(later.crosspoint(2), CrosspointState::kClosed);
  EXPECT_EQ(later.crosspoint(3), CrosspointState::kGood);
}

TEST(Merge, ReadingsDecideOnlyTheStatesThatTheyHaveRead) {
  constexpr uint8_t kDead = CodeOf(CellVerdict::kStuck);
  constexpr uint8_t kBlank = CodeOf(CellVerdict::kUnread);
  constexpr uint8_t kTrusted = CodeOf(CellVerdict::kAssumed);
  const MapRange read{0, {kGoodCode, kDead, kBlank, kBlank, kBlank}, {}};
  for (const bool assume_good : {false, true}) {
    MapRange map{0, {kDead, kGoodCode, kDead, kBlank, kTrusted}, {}};
    OverlayReadings(read, assume_good, map);
    const uint8_t rest = assume_good ? kTrusted : kBlank;
    EXPECT_EQ(map.codes, (std::vector<uint8_t>{kGoodCode, kDead, kDead, rest, rest}));
  }
}

}  // namespace
}  // namespace nanoate
