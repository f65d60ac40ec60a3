#include <gtest/gtest.h>

#include <numeric>

#include "client/simulator/crossbar_chip.h"
#include "model/base/parallel.h"
#include "model/base/random.h"
#include "model/circuit/circuit_file.h"
#include "model/crossbar/cells.h"
#include "server/mapping/matrix/line_search.h"
#include "server/mapping/pla/cover.h"
#include "tests/support/matchers.h"
#include "tests/support/service.h"

namespace nanoate {
namespace {

TEST(WriteRead, FindsStuckCellsWithFewWrites) {
  const v1::Fabric fabric = CrossbarFabric(128, 128);
  const auto chip = Sim(fabric, "stuck_on=0.01,stuck_off=0.005,cluster=3");
  const Played played = PlayTest(fabric, *chip);
  const Score score = chip->Judge(*played.outcome.defects);
  EXPECT_EQ(score.escapes, 0);
  EXPECT_GT(score.recovery(), 0.995);
  EXPECT_LT(played.outcome.report.test().writes(), 2.7 * 128 * 128);
}

TEST(CrossbarChip, WritesFailAtTheMeasuredRates) {
  CrossbarChip chip{DefectMap::Flawless(CrossbarFabric(256, 256))};
  const auto failures = [&](absl::string_view write, bool on) {
    auto step = Proto<v1::Step>(absl::StrCat("crossbar {write {", write, "}}"));
    for (int cell = 0; cell < 65536; ++cell) step.mutable_crossbar()->add_cells(cell);
    const std::string seen = Must(chip.Apply(step));
    std::vector<double> ohms(65536);
    std::memcpy(ohms.data(), seen.data(), seen.size());
    return std::ranges::count_if(ohms, [&](double r) { return on ? r > 3e4 : r < 6e4; }) / 65536.0;
  };
  EXPECT_NEAR(failures("high_ohms: 3e4", true), 0.028, 0.003);
  EXPECT_NEAR(failures("low_ohms: 6e4 high_ohms: inf", false), 0.011, 0.002);
  EXPECT_NEAR(failures("high_ohms: 3e4 attempt: 1", true), 0.4, 0.01);
}

// For each input word, the outputs that are 1.
std::vector<LineSet> TableOfCover(const Cover& cover, int variables) {
  std::vector<LineSet> table(1 << variables);
  for (size_t word = 0; word < table.size(); ++word) {
    const LineSet ones = LineSet::Where(variables, [&](size_t i) { return (word >> i & 1) != 0; });
    for (const Cube& cube : cover) {
      if (cube.ones.Within(ones) && !cube.zeros.Meets(ones)) table[word] |= cube.outputs;
    }
  }
  return table;
}

TEST(Minimiser, KeepsTheFunctionsOfRandomCovers) {
  for (int seed = 0; seed < 200; ++seed) {
    Random random(seed);
    const int variables = 1 + seed % 8;
    Cover cover(1 + random.Below(60));
    for (Cube& cube : cover) {
      for (int i = 0; i < variables; ++i) {
        if (random.Chance(0.75)) (random.Chance(0.5) ? cube.ones : cube.zeros).Add(i);
      }
      cube.outputs.Add(random.Below(4)).Add(random.Below(4));
    }
    const Cover minimised = Minimised(cover, Job());
    EXPECT_LE(minimised.size(), cover.size());
    ASSERT_TRUE(TableOfCover(minimised, variables) == TableOfCover(cover, variables)) << seed;
  }
}

class OneBlockTest : public testing::Test {
 protected:
  absl::StatusOr<v1::Mapping> MapOnto(const v1::Fabric& fabric, absl::string_view text) {
    const auto chip = Sim(fabric, "");
    const Circuit circuit = Must(ParseCircuit(text, "f"));
    service_.Run(fabric.name(), fabric, *chip);
    absl::StatusOr<v1::Mapping> mapping = service_.Map(fabric.name(), circuit);
    EXPECT_TRUE(!mapping.ok() || service_.Computes(*chip, mapping->id(), circuit));
    return mapping;
  }

  Service service_;
};

TEST_F(OneBlockTest, TakesWhatFitsOnceMinimised) {
  std::string minterms = ".i 7\n.o 2\n";  // Of a + b c, and of b c.
  for (int word = 0; word < 128; ++word) {
    for (int i = 0; i < 7; ++i) minterms += "01"[word >> i & 1];
    absl::StrAppend(&minterms, " ", int{word % 2 == 1 || word % 8 >= 6}, int{word % 8 >= 6}, "\n");
  }
  EXPECT_EQ(Must(MapOnto(PlaFabric(1, 3, 2, 2), minterms)).pla().terms(), 2);
}

TEST_F(OneBlockTest, TakesWhatFitsOnceCollapsed) {
  const std::string adder = Must(ReadFile(SourcePath("examples/adder4.blif")));
  EXPECT_EQ(Must(MapOnto(PlaFabric(1, 18, 140, 5), adder)).blocks_used(), 1);
}

TEST_F(OneBlockTest, SaysAtLeastOnlyOfATrueBound) {
  constexpr absl::string_view kTwoOutputs = ".i 3\n.o 2\n100 10\n010 10\n001 11\n111 11\n";
  EXPECT_THAT(MapOnto(PlaFabric(1, 6, 4, 1), kTwoOutputs).status().ToString(),
              testing::HasSubstr("needs at least 2 blocks"));
  EXPECT_THAT(MapOnto(PlaFabric(1, 6, 3, 2), kTwoOutputs).status().ToString(),
              testing::HasSubstr("smallest cut that was found"));
}

LineProblem RandomLineProblem(size_t rows, size_t cols, size_t spare, double flawed,
                              uint64_t seed) {
  Random random(seed);
  LineProblem problem{.rows = rows, .cols = cols, .place_rows = rows + spare, .place_cols = cols};
  for (size_t i = 0; i < rows * cols; ++i) problem.values.push_back(random.Chance(0.5));
  for (size_t i = 0; i < (rows + spare) * cols; ++i) {
    Reach reach{0, 1, 0};
    if (random.Chance(flawed)) reach.low = reach.high = random.Below(2) == 0 ? 1 : 0;
    problem.places.push_back(reach);
  }
  return problem;
}

double CostOfChoice(const LineProblem& problem, const LineChoice& choice) {
  double cost = 0;
  for (size_t at = 0; at < problem.values.size(); ++at) {
    const size_t place =
        choice.rows[at / problem.cols] * problem.place_cols + choice.cols[at % problem.cols];
    const Reach& reach = problem.places[place];
    cost += problem.values[at] < reach.low || problem.values[at] > reach.high;
  }
  return cost;
}

TEST(LineSearch, FindsWhatBruteForceFinds) {
  for (int seed = 0; seed < 30; ++seed) {
    const LineProblem problem = RandomLineProblem(4, 1 + seed % 5, seed % 2, 0.6, seed);
    LineChoice choice{std::vector<uint32_t>(problem.place_rows),
                      std::vector<uint32_t>(problem.cols)};
    std::iota(choice.rows.begin(), choice.rows.end(), 0);
    std::iota(choice.cols.begin(), choice.cols.end(), 0);
    double least = CostOfChoice(problem, choice);
    while (std::ranges::next_permutation(choice.rows).found ||
           std::ranges::next_permutation(choice.cols).found) {
      least = std::min(least, CostOfChoice(problem, choice));
    }
    EXPECT_EQ(CostOfChoice(problem, Must(SearchLines(problem, 1, Job()))), least) << seed;
  }
}

TEST(LineSearch, GivesOneResultWithAnyNumberOfThreads) {
  const LineProblem problem = RandomLineProblem(400, 400, 7, 0.1, 1);
  LineChoice alone;
  WithThreads(1, [&] { alone = Must(SearchLines(problem, 0.05, Job())); });
  EXPECT_EQ(Must(SearchLines(problem, 0.05, Job())).rows, alone.rows);
}

}  // namespace
}  // namespace nanoate
