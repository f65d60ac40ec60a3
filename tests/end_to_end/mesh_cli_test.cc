#include "tests/support/matchers.h"
#include "tests/support/programs.h"

namespace nanoate {
namespace {

TEST(MeshCli, TestsCompressesQueriesAndDraws) {
  const Desk desk;
  desk.Write("faults.csv", "row,col,fault,h,v\n2,4,crosspoint_open,1,2\n5,0,stuck1,,\n");
  const Finished test =
      desk.Ok("test c --sim-faults faults.csv --fabric " + desk.Add(MeshFabric(12, 9, 4)));
  EXPECT_EQ(test.Json("strategy") + test.Json("usable") + " " + test.Json("escapes"),
            "adaptive106 0");
  desk.Ok("defects export c --out c.csv");
  EXPECT_EQ(desk.Read("c.csv"), "row,col,fault,h,v\n2,4,gates_only,,\n5,0,unusable,,\n");
  desk.Ok("defects export c --out c.png");
  EXPECT_EQ(desk.Read("c.png").substr(1, 3), "PNG");

  const Finished filter = desk.Ok("defects compress c --bloom 0.000001");
  EXPECT_EQ(filter.Json("encoding") + filter.Json("version"), "bloom2");
  EXPECT_THAT(filter.err, HasSubstr("larger than the exact map"));
  EXPECT_EQ(desk.Ok("defects query c 1,3,3,3").Json("defects"),
            R"([{"col":4,"fault":"unusable","row":2}])");
  EXPECT_EQ(desk.Ok("defects show c --version 1").Json("encoding"), "exact");
  desk.Ok("defects compress c --bloom 0.1 --drop-exact");
  EXPECT_EQ(desk.Nanoate("defects show c --version 1").status, 2);
  EXPECT_THAT(desk.Nanoate("defects compress c --bloom 0.1").err,
              HasSubstr("Bloom filter already"));
}

TEST(MeshCli, TakesTheComparatorsOptions) {
  const Desk desk;
  const std::string test = "test c --strategy comparator --fabric " + desk.Add(MeshFabric(8, 8, 5));
  EXPECT_EQ(desk.Ok(test + " --estimate --t-test 0.5").Number("estimated_seconds"), 10);
  EXPECT_EQ(desk.Ok(test + " --scope reduced --sim block=0.1").Number("steps"), 18);
  desk.Ok("defects export c --partial stuck1 --out partial.csv");
  EXPECT_THAT(desk.Nanoate(test + " --faults crosspoint_on").err, HasSubstr("does not look for"));
  EXPECT_THAT(desk.Nanoate("test c --recover").err, HasSubstr("comparator strategy only"));
}

TEST(Studies, WriteATableACsvAndPlots) {
  const Desk desk;
  desk.Ok("study coverage --out s");
  EXPECT_THAT(desk.Read("s/coverage.csv"),
              HasSubstr("strategies,comparator,crosspoint_on,24,24,24\n"));
  EXPECT_THAT(desk.Read("s/coverage.csv"),
              HasSubstr("strategies,adaptive,crosspoint_on,100,100,100\n"));
  EXPECT_THAT(desk.Read("s/coverage.md"), HasSubstr("| crosspoint_on"));
  EXPECT_THAT(desk.Read("s/coverage-strategies.svg"), HasSubstr("<circle"));
}

}  // namespace
}  // namespace nanoate
