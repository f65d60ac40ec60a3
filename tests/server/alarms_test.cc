#include "server/analysis/alarms.h"

#include <gtest/gtest.h>

#include <set>

#include "model/base/random.h"
#include "model/lot/die_list.h"
#include "server/analysis/rank_statistics.h"
#include "server/analysis/stacks.h"
#include "tests/support/basics.h"

namespace nanoate {
namespace {

constexpr int kSimulatedLots = 100;

// Eight wafers of 150 pools on four sites. The wafers differ a little, and the dies more. Returns
// the kinds of alarm that the lot draws.
std::set<v1::AlarmKind> AlarmsOfLot(v1::AlarmKind cause, uint64_t seed, double defect_rate = 0.1) {
  constexpr int kWafers = 8;
  const v1::Fabric fabric = PoolFabric(256, 16, 2);
  Random random(seed, cause);
  v1::LotAnalysis analysis;
  for (int site = 0; site < 4; ++site) analysis.add_sites()->set_site(site);
  std::vector<DieSample> dies;
  ChipStack stack(fabric);
  for (size_t wafer = 0; wafer < kWafers; ++wafer) {
    analysis.add_wafers();
    const double of_wafer = defect_rate * (0.95 + 0.1 * random.Unit());
    for (const v1::Die& die : RoundWafer("W", 150)) {
      DieSample& sample = dies.emplace_back(DieSample{wafer, random.Below(4), die.x(), die.y()});
      sample.time = dies.size();
      double rate = of_wafer * (0.8 + 0.4 * random.Unit());
      if (cause == v1::ALARM_KIND_SITE && sample.site == 2) rate *= 1.15;
      if (cause == v1::ALARM_KIND_EDGE && std::hypot(die.x() - 6.5, die.y() - 6.5) > 6)
        rate *= 1.15;
      if (cause == v1::ALARM_KIND_CLUSTER && wafer == 3 && std::abs(die.x() - 5) < 2 &&
          std::abs(die.y() - 7) < 2)
        rate *= 2;
      if (cause == v1::ALARM_KIND_DRIFT) rate *= 1 + 0.3 * wafer / (kWafers - 1);
      DefectMap map = DefectMap::Flawless(fabric);
      for (size_t site = 0; site < map.codes().size(); ++site) {
        if (random.Chance(rate)) map.Set(site, ComponentState::kUnusable);
      }
      if (cause == v1::ALARM_KIND_PLACE && random.Chance(0.35))
        map.Set(77, ComponentState::kUnusable);
      sample.usable = std::ranges::count(map.codes(), kGoodCode) / 256.0;
      stack.Add(map);
    }
  }
  AddAlarms(dies, analysis);
  stack.AddTo(analysis);
  std::set<v1::AlarmKind> kinds;
  for (const v1::Alarm& alarm : analysis.alarms()) {
    const bool elsewhere =
        (alarm.kind() == v1::ALARM_KIND_SITE && alarm.site() != 2) ||
        (alarm.kind() == v1::ALARM_KIND_PLACE && alarm.places(0) != "component 77") ||
        (alarm.kind() == v1::ALARM_KIND_CLUSTER && std::hypot(alarm.x() - 5, alarm.y() - 7) > 2);
    kinds.insert(elsewhere ? v1::ALARM_KIND_UNSPECIFIED : alarm.kind());
  }
  return kinds;
}

class PlantedCause : public testing::TestWithParam<v1::AlarmKind> {};

TEST_P(PlantedCause, IsFoundInNineteenLotsOfTwenty) {
  int found = 0;
  for (int seed = 0; seed < kSimulatedLots; ++seed)
    found += AlarmsOfLot(GetParam(), seed).contains(GetParam());
  std::cout << v1::AlarmKind_Name(GetParam()) << " is found in " << found << " lots\n";
  EXPECT_GE(found, 0.95 * kSimulatedLots);
}

INSTANTIATE_TEST_SUITE_P(Alarms, PlantedCause,
                         testing::Values(v1::ALARM_KIND_SITE, v1::ALARM_KIND_PLACE,
                                         v1::ALARM_KIND_EDGE, v1::ALARM_KIND_CLUSTER,
                                         v1::ALARM_KIND_DRIFT));

TEST(Alarms, AtMostOneLotInTwentyDrawsOneWithoutACause) {
  // With the second rate, most dies are flawless.
  for (const double defect_rate : {0.1, 0.0005}) {
    int alarmed = 0;
    for (int seed = 0; seed < kSimulatedLots; ++seed)
      alarmed += !AlarmsOfLot(v1::ALARM_KIND_UNSPECIFIED, seed, defect_rate).empty();
    std::cout << alarmed << " lots draw a false alarm\n";
    EXPECT_LE(alarmed, 0.05 * kSimulatedLots);
  }
}

// r = 0.8 with five values is t = 2.309 with 3 degrees of freedom.
TEST(Alarms, TheChanceOfATrendIsStudents) {
  EXPECT_NEAR(ChanceOfTrend({1, 3, 2, 5, 4}), 0.1041, 1e-4);
}

}  // namespace
}  // namespace nanoate
