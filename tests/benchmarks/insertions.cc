// A lot of 10,000 dies that goes through three insertions, against one that goes through one.
#include <stdexcept>
#include "absl/strings/str_cat.h"
#include "tests/benchmarks/measure.h"
#include "tests/support/programs.h"

namespace nanoate {
namespace {

// Tests the lot in each insertion, on a server of its own, and returns the seconds of them all.
double SecondsOfInsertions(const Words& insertions) {
  constexpr int kDies = 10'000;
  WorkFolder work;
  const ServerProcess server(work);
  const std::string fabric = work.Add(PlaFabric(4, 7, 7, 3));
  std::string list = "wafer,x,y\n";
  for (int i = 0; i < kDies; ++i)
    absl::StrAppend(&list, "W", i / 400, ",", i % 20, ",", i % 400 / 20, "\n");
  work.Write("dies.csv", list);
  // Every die passes, so that a later insertion saves no time by leaving dies out.
  work.Write("recipe.json", R"({"bins": [{"min_usable": 0.9}, {"min_usable": 0.1}]})");

  double seconds = 0;
  std::string new_lot = " --die-list dies.csv --recipe recipe.json --fabric " + fabric;
  int seed = 0;
  for (const std::string& insertion : insertions) {
    // Each insertion finds other faults, so the maps really have to be merged.
    const Finished lot = work.Ok(absl::StrCat("lot test L --testers 32 --insertion ", insertion,
                                              " --sim open=0.1,seed=", ++seed, new_lot));
    if (lot.Number("queued") != kDies) throw std::runtime_error("not every die was tested");
    seconds += lot.seconds;
    new_lot.clear();
  }
  return seconds;
}

// The ratio is meant to be at most 3.5.
MEASUREMENT(ThreeInsertionsAgainstOne, false) {
  counters["one_seconds"] = SecondsOfInsertions({"sort"});
  counters["three_seconds"] = SecondsOfInsertions({"sort", "hot", "final"});
  counters["ratio"] = counters["three_seconds"] / counters["one_seconds"];
}

}  // namespace
}  // namespace nanoate
