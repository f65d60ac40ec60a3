#include "model/crossbar/cell_model.h"

#include <gtest/gtest.h>

#include <limits>

#include "server/mapping/matrix/free_lines.h"
#include "tests/support/matchers.h"
#include "tests/support/service.h"

namespace nanoate {
namespace {

// The limits are 30 and 60 kilohms. Cell 0 is the subject, and the other two are healthy, with
// 100 microsiemens when on and 5 when off.
CellModel ModelWithCell(CellVerdict off_verdict, float off_ohms, CellVerdict on_verdict,
                        float on_ohms) {
  DefectMap map = DefectMap::Flawless(CrossbarFabric(1, 3));
  const CellLayout layout(map.fabric.crossbar());
  map.Set(layout.Site(0, false), off_verdict);
  map.Set(layout.Site(0, true), on_verdict);
  Readings off(3);
  Readings on(3);
  for (size_t cell = 0; cell < 3; ++cell) {
    off.Set(cell, cell == 0 ? off_ohms : 2e5F, false);
    on.Set(cell, cell == 0 ? on_ohms : 1e4F, true);
  }
  return {map, off, on};
}

void ExpectMicrosiemens(const CellRange& range, double low, double high, double doubt = 0) {
  EXPECT_NEAR(range.low * 1e6, low, 0.1);
  EXPECT_NEAR(range.high * 1e6, high, 0.1);
  EXPECT_NEAR(range.doubt * 1e6, doubt, 0.1);
}

TEST(CellModel, GoesByReadings) {
  using enum CellVerdict;
  constexpr float kOpenCircuit = std::numeric_limits<float>::infinity();
  ExpectMicrosiemens(ModelWithCell(kGood, kOpenCircuit, kGood, 2e4)[0], 0, 50);
  ExpectMicrosiemens(ModelWithCell(kStuck, 5e3, kGood, 8e3)[0], 125, 200);
  ExpectMicrosiemens(ModelWithCell(kUnread, kNotRead, kGood, 2e4)[0], 50, 50);
  ExpectMicrosiemens(ModelWithCell(kMarginal, -1, kGood, 2e4)[0], 50, 50);
}

TEST(CellModel, BelievesTheMapOverAReadingThatLooksFine) {
  using enum CellVerdict;
  ExpectMicrosiemens(ModelWithCell(kUnreliable, 2e5, kGood, 2e4)[0], 50, 50);
  ExpectMicrosiemens(ModelWithCell(kStuck, 2e5, kGood, 2e4)[0], 100, 100);
  ExpectMicrosiemens(ModelWithCell(kGood, 2e5, kStuck, 2e4)[0], 0, 0);
}

TEST(CellModel, GivesAnAssumedStateTheTypicalValue) {
  using enum CellVerdict;
  const CellModel healthy = ModelWithCell(kGood, 1e5, kAssumed, kNotRead);
  ExpectMicrosiemens(healthy[0], 10, 100);
  EXPECT_TRUE(healthy.IsAssumed(0, 20e-6));
  EXPECT_FALSE(healthy.IsAssumed(0, 0));
  const CellModel stuck = ModelWithCell(kStuck, 5e3, kAssumed, kNotRead);
  ExpectMicrosiemens(stuck[0], 200, 200);
  EXPECT_FALSE(stuck.IsAssumed(0, 20e-6));
}

TEST(CellModel, TakesTheWorstWithoutReadings) {
  DefectMap map = DefectMap::Flawless(CrossbarFabric(1, 4));
  const CellLayout layout(map.fabric.crossbar());
  map.Set(layout.Site(1, false), CellVerdict::kStuck);
  map.Set(layout.Site(2, true), CellVerdict::kStuck);
  for (const bool on : {false, true}) map.Set(layout.Site(3, on), CellVerdict::kUnread);
  const CellModel model(map);
  EXPECT_FALSE(model.has_readings());
  ExpectMicrosiemens(model[0], 16.67, 33.33);
  ExpectMicrosiemens(model[1], 166.67, 166.67);
  ExpectMicrosiemens(model[2], 0, 0);
  ExpectMicrosiemens(model[3], 83.33, 83.33, 83.33);
}

TEST(FreeLines, CrossInFreeCellsOnly) {
  const CellLayout layout(CrossbarFabric(10, 10).crossbar());
  std::vector<bool> taken(layout.cells());
  taken[layout.Address(0, 0, 0)] = true;
  for (size_t row = 2; row < 10; ++row)
    taken[layout.Address(0, row, 8)] = taken[layout.Address(0, row, 9)] = true;
  const FreeLines lines = FindFreeLines(layout, taken, 0, 9, 8).value_or(FreeLines());
  EXPECT_EQ(lines.rows, (std::vector<uint32_t>{1, 2, 3, 4, 5, 6, 7, 8, 9}));
  EXPECT_EQ(lines.cols, (std::vector<uint32_t>{0, 1, 2, 3, 4, 5, 6, 7}));
  EXPECT_FALSE(FindFreeLines(layout, taken, 0, 10, 8).has_value());
  EXPECT_TRUE(FindFreeLines(layout, {}, 0, 10, 10).has_value());
}

}  // namespace
}  // namespace nanoate
