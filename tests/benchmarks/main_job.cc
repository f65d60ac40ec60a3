// The main job on the PLA array, through the real CLI.
#include "tests/benchmarks/measure.h"
#include "tests/support/programs.h"

namespace nanoate {
namespace {

struct Cost {
  double test_seconds;
  double seconds;
  double megabytes;
};

Cost TestAndMap(int blocks, const std::string& circuit) {
  const std::string sim = " --sim open=0.1,closed=0.02,line=0.02";
  const WorkFolder work;
  const Finished test =
      work.Measure("test c --fabric " + work.Add(PlaFabric(blocks, 7, 7, 3)) + sim);
  const Finished map = work.Measure("map c --readback back.blif" + sim, {circuit});
  return {test.seconds, test.seconds + map.seconds,
          std::max(test.peak_megabytes, map.peak_megabytes)};
}

MEASUREMENT(PlaJobI10, true) {
  const std::string i10 = SharedPath("circuits/mcnc/i10.blif");
  const Cost cost = TestAndMap(1200, i10);
  const Finished abc = WorkFolder().Run(
      {"berkeley-abc", "-s", "-q", "read " + i10 + "; strash; dc2; if -a -K 3; cec " + i10});
  counters["seconds"] = cost.seconds;
  counters["MB"] = cost.megabytes;
  counters["over_abc_cut_and_cec"] = cost.seconds / abc.seconds;
}

MEASUREMENT(PlaTenTimesTheBlocks, false) {
  const Cost small = TestAndMap(12'000, SourcePath("examples/adder4.blif"));
  const Cost large = TestAndMap(120'000, SourcePath("examples/adder4.blif"));
  counters["test_time_ratio"] = large.test_seconds / small.test_seconds;
  counters["job_time_ratio"] = large.seconds / small.seconds;
  counters["memory_ratio"] = large.megabytes / small.megabytes;
}

MEASUREMENT(ReadDivider, true) {
  const std::string file = SharedPath("circuits/epfl/div.blif");
  const WorkFolder work;
  const double ours = Seconds([&] { work.Ok("circuit check", {file}); }, 5);
  const double abc = Seconds([&] { work.Run({"berkeley-abc", "-s", "-q", "read " + file}); }, 5);
  counters["seconds"] = ours;
  counters["over_abc"] = ours / abc;
}

}  // namespace
}  // namespace nanoate
