#include "storage/map_codes/packed_map.h"

#include <rapidcheck.h>

#include <cmath>

#include "model/base/random.h"
#include "storage/map_codes/gap_code.h"
#include "tests/support/matchers.h"

namespace nanoate {
namespace {

// Defects take the states 1, 2, ... with the given shares.
DefectMap RandomMap(const v1::Fabric& fabric, double rate,
                    const std::vector<double>& shares = {1}) {
  DefectMap map = DefectMap::Flawless(fabric);
  Random random(5);
  for (uint8_t& state : map.mutable_codes()) {
    if (!random.Chance(rate)) continue;
    double draw = random.Unit();
    for (state = 1; state < shares.size() && draw >= shares[state - 1]; ++state)
      draw -= shares[state - 1];
  }
  return map;
}

double EntropyBytes(const DefectMap& map) {
  double bits = 0;
  for (int state = 0; state <= CodeOf(BlockState::kUnusable); ++state) {
    const auto count = static_cast<double>(std::ranges::count(map.codes(), state));
    if (count > 0) bits -= count * std::log2(count / map.codes().size());
  }
  return bits / 8;
}

TEST(GapCode, RoundTrips) {
  EXPECT_TRUE(rc::check([] {
    const auto states = *rc::gen::nonEmpty(
        rc::gen::container<std::vector<uint8_t>>(rc::gen::inRange<uint8_t>(0, 8)));
    std::vector<uint8_t> decoded(states.size());
    RC_ASSERT(DecodeGaps(EncodeGaps(states), absl::MakeSpan(decoded)) && decoded == states);
  }));
}

TEST(PackedMap, IsWithinFivePercentOfTheEntropy) {
  for (const double rate : {0.001, 0.003, 0.01, 0.05, 0.1, 0.15, 0.2}) {
    for (const auto& shares : std::vector<std::vector<double>>{{1}, {0.15, 0.1, 0.05, 0.7}}) {
      const DefectMap map = RandomMap(MeshFabric(1000, 1000, 5), rate, shares);
      const PackedMap packed = PackedMap::Exact(map);
      EXPECT_LE(packed.bytes().size(), 1.05 * EntropyBytes(map)) << rate << " " << shares.size();
      EXPECT_TRUE(Must(packed.Unpack()).codes() == map.codes());
    }
  }
}

TEST(PackedMap, ReadsWindowsAcrossChunks) {
  const DefectMap map = RandomMap(MeshFabric(700, 1000, 5), 0.2, {0.5, 0.5});
  const std::string window = Must(PackedMap::Exact(map).Read({250'100, 90, 300, 1000}));
  ASSERT_EQ(window.size(), 90 * 300);
  for (size_t i = 0; i < window.size(); ++i) {
    ASSERT_EQ(window[i], map.codes()[250'100 + i / 90 * 1000 + i % 90]);
  }
}

TEST(PackedMap, ABloomFilterMissesNothingAndMeetsItsRate) {
  for (const v1::Fabric& fabric :
       {MeshFabric(300, 300, 5), MeshFabric(3, 3, 5), PoolFabric(5000, 10, 1)}) {
    for (const double rate : {0.0001, 0.01, 0.5}) {
      const DefectMap exact = RandomMap(fabric, 0.1);
      const PackedMap filter =
          Must(PackedMap::Parse(Must(PackedMap::Bloom(exact, rate, Job())).bytes()));
      const DefectMap blurred = Must(filter.Unpack());
      double added = 0;
      for (size_t i = 0; i < exact.codes().size(); ++i) {
        ASSERT_TRUE(exact.codes()[i] == kGoodCode || blurred.codes()[i] != kGoodCode);
        added += exact.codes()[i] == kGoodCode && blurred.codes()[i] != kGoodCode;
      }
      EXPECT_LE(added, rate * std::ranges::count(exact.codes(), kGoodCode));
      EXPECT_EQ(Must(filter.Read({2, 5})), std::string(&blurred.codes()[2], &blurred.codes()[7]));
    }
  }
  EXPECT_TRUE(IsInvalid(PackedMap::Bloom(DefectMap::Flawless(MeshFabric(3, 3, 5)), 0, Job()),
                        "false rate"));
}

TEST(PackedMap, RefusesAnyDamage) {
  const std::string bytes = PackedMap::Exact(RandomMap(MeshFabric(20, 20, 5), 0.1)).bytes();
  for (size_t i = 0; i < bytes.size(); ++i) {
    std::string changed = bytes;
    changed[i] ^= 4;
    EXPECT_TRUE(IsInvalid(PackedMap::Parse(changed), "damaged"));
    EXPECT_TRUE(IsInvalid(PackedMap::Parse(bytes.substr(0, i)), "damaged"));
  }
  EXPECT_TRUE(
      IsInvalid(ParseDefectFile({bytes, "f"}, MeshFabric(20, 20, 4)), "but the chip is a mesh"));
}

}  // namespace
}  // namespace nanoate
