#include "client/simulator/pla_chip.h"
#include "model/circuit/abc.h"
#include "model/circuit/interface.h"
#include "server/mapping/pla/fit.h"
#include "server/mapping/pla/sat_search.h"
#include "tests/benchmarks/measure.h"
#include "tests/support/circuits.h"

namespace nanoate {
namespace {

// Clusters of four circuits, packed into 86% of a (56,110,12) block, each on a block of its own.
MEASUREMENT(LargeBlockAssignment, true) {
  const DefectMap defects = RandomPlaFaults(
      PlaFabric(100, 56, 110, 12), {1, 0, {{"open", 0.1}, {"closed", 0.01}, {"line", 0.02}}});
  double seconds[2] = {};
  size_t block = 0;
  for (const std::string name : {"alu4", "des", "ex1010", "tseng"}) {
    const Circuit cut = Must(
        Synthesise(LogicOf(LoadShared("mcnc-large/" + name + ".blif")), "dc2; if -a -K 6", Job()));
    const SopNetwork network = ToSopNetwork(cut, {8, 48, 66});
    const std::vector<Cluster> clusters = Pack(network, {48, 48, 94, 10});
    for (size_t i = 0; i < 10; ++i) {
      const Cluster& cluster = clusters[i * clusters.size() / 10];
      const Crossbar crossbar(BlockDefects(defects, block++));
      seconds[0] += Seconds(
          [&] { counters["solved"] += FitBlock(crossbar, cluster, Effort::kThorough).fits(); });
      seconds[1] += Seconds([&] {
        counters["solved_by_cadical"] += SearchBySat(crossbar, cluster, kSatConflicts).fits();
      });
    }
  }
  counters["instances"] = static_cast<double>(block);
  counters["times_faster_than_cadical"] = seconds[1] / seconds[0];
}

}  // namespace
}  // namespace nanoate
