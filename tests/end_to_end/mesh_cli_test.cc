#include "tests/support/matchers.h"
#include "tests/support/programs.h"

namespace nanoate {
namespace {

TEST(MeshCli, TestsCompressesQueriesAndDraws) {
  const WorkFolder work;
  work.Write("faults.csv", "row,col,fault,h,v\n2,4,crosspoint_open,1,2\n5,0,stuck1,,\n");
  const Finished test =
      work.Ok("test c --sim-faults faults.csv --fabric " + work.Add(MeshFabric(12, 9, 4)));
  EXPECT_EQ(test.Json("strategy") + test.Json("usable") + " " + test.Json("escapes"),
            "adaptive106 0");
  work.Ok("defects export c --out c.csv");
  EXPECT_THAT(
      work.Read("c.csv"),
      testing::MatchesRegex("row,col,fault,h,v\n(#[^\n]*\n)+2,4,gates_only,,\n5,0,unusable,,\n"));
  work.Ok("defects export c --out c.png");
  EXPECT_EQ(work.Read("c.png").substr(1, 3), "PNG");

  const Finished filter = work.Ok("defects compress c --bloom 0.000001");
  EXPECT_EQ(filter.Json("encoding") + filter.Json("version"), "bloom2");
  EXPECT_THAT(filter.err, HasSubstr("larger than the exact map"));
  EXPECT_EQ(work.Ok("defects query c 1,3,3,3").Json("defects"),
            R"([{"col":4,"fault":"unusable","row":2}])");
  EXPECT_EQ(work.Ok("defects show c --version 1").Json("encoding"), "exact");
  work.Ok("defects compress c --bloom 0.1 --drop-exact");
  EXPECT_EQ(work.Nanoate("defects show c --version 1").status, 2);
  EXPECT_THAT(work.Nanoate("defects compress c --bloom 0.1").err,
              HasSubstr("Bloom filter already"));
}

TEST(MeshCli, TakesTheComparatorsOptions) {
  const WorkFolder work;
  const std::string test = "test c --strategy comparator --fabric " + work.Add(MeshFabric(8, 8, 5));
  EXPECT_EQ(work.Ok(test + " --estimate --t-test 0.5").Number("estimated_seconds"), 10);
  EXPECT_EQ(work.Ok(test + " --scope reduced --sim block=0.1").Number("steps"), 18);
  work.Ok("defects export c --partial stuck1 --out partial.csv");
  EXPECT_THAT(work.Nanoate(test + " --faults crosspoint_on").err, HasSubstr("does not look for"));
  EXPECT_THAT(work.Nanoate("test c --recover").err, HasSubstr("comparator strategy only"));
}

TEST(Studies, WriteATableACsvAndPlots) {
  const WorkFolder work;
  work.Ok("study coverage --out s");
  EXPECT_THAT(work.Read("s/coverage.csv"),
              HasSubstr("strategies,comparator,crosspoint_on,24,24,24\n"));
  EXPECT_THAT(work.Read("s/coverage.csv"),
              HasSubstr("strategies,adaptive,crosspoint_on,100,100,100\n"));
  EXPECT_THAT(work.Read("s/coverage.md"), HasSubstr("| crosspoint_on"));
  EXPECT_THAT(work.Read("s/coverage-strategies.svg"), HasSubstr("<circle"));
}

}  // namespace
}  // namespace nanoate
