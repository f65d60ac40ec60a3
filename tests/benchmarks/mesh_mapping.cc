#include "tests/benchmarks/measure.h"
#include "tests/support/programs.h"

namespace nanoate {
namespace {

// The mean over three chips, each with a database of its own so that no cut is reused.
Finished MapOnMesh(int side, double rate, const std::string& circuit, int chips = 3) {
  Finished mean;
  for (int seed = 1; seed <= chips; ++seed) {
    const WorkFolder work;
    work.Ok(absl::StrCat("test c --sim block=", rate, ",seed=", seed, " --fabric ",
                         work.Add(MeshFabric(side, side, 8))));
    const Finished map = work.Measure("map c", {SharedPath("circuits/mcnc/" + circuit + ".blif")});
    mean.seconds += map.seconds / chips;
    mean.peak_megabytes += map.peak_megabytes / chips;
  }
  return mean;
}

void AgainstAPerfectMesh(int side, const std::string& circuit, benchmark::UserCounters& counters) {
  const Finished defective = MapOnMesh(side, 0.1, circuit);
  counters["seconds"] = defective.seconds;
  counters["MB"] = defective.peak_megabytes;
  counters["over_perfect"] = defective.seconds / MapOnMesh(side, 0, circuit).seconds;
}

MEASUREMENT(MeshMapC880, true) { AgainstAPerfectMesh(256, "C880", counters); }

MEASUREMENT(MeshMapI10, true) { AgainstAPerfectMesh(1024, "i10", counters); }

MEASUREMENT(MeshMapOnAHugeMesh, true) {
  const Finished small = MapOnMesh(256, 0.1, "count", 1);
  const Finished huge = MapOnMesh(4096, 0.1, "count", 1);
  counters["time_ratio"] = huge.seconds / small.seconds;
  counters["memory_ratio"] = huge.peak_megabytes / small.peak_megabytes;
}

}  // namespace
}  // namespace nanoate
