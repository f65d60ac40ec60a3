#include <numeric>

#include "client/simulator/pla_chip.h"
#include "model/base/parallel.h"
#include "model/base/random.h"
#include "model/circuit/interface.h"
#include "model/pla/netlist.h"
#include "server/mapping/pla/exact_search.h"
#include "server/mapping/pla/local_search.h"
#include "server/mapping/pla/placement.h"
#include "server/mapping/pla/sat_search.h"
#include "tests/support/circuits.h"
#include "tests/support/matchers.h"
#include "tests/support/service.h"

namespace nanoate {
namespace {

// Two signals: a is literal 2, b is literal 4.
const SopNetwork kXor{2, {{{2, 5}, {3, 4}}}, {6}};
const SopNetwork kAndOr{2, {{{2, 4}}, {{2}, {4}}}, {6, 8}};

Cluster Whole(const SopNetwork& network) {
  return {network,
          network.functions.size() == 1 ? std::vector<uint32_t>{0} : std::vector<uint32_t>{0, 1}};
}

// The truth tables of a cluster on a chip's only block.
std::string Computed(const SopNetwork& network, const DefectMap& defects,
                     const Assignment& assignment) {
  const Crossbar crossbar(BlockDefects(defects, 0));
  const Cluster cluster = Whole(network);
  auto configuration = Proto<v1::Configuration>("interface {sources: ['a', 'b']}");
  *configuration.mutable_pla() =
      Connect(network, {{cluster, 0, assignment, ProgramOf(crossbar, cluster, assignment)}},
              crossbar.layout);
  return TruthTables(Must(PlaNetlist(configuration, defects)));
}

// Whether any line for each literal, term and output, and any constants, give the tables.
bool FitsByBruteForce(const SopNetwork& network, const DefectMap& defects,
                      const std::string& tables) {
  const Cluster cluster = Whole(network);
  const PlaLayout layout(defects.fabric.pla());
  const auto arrangements = [](size_t lines, size_t count) {
    std::set<std::vector<int>> found;
    std::vector<int> order(lines);
    std::iota(order.begin(), order.end(), 0);
    do {
      found.emplace(order.begin(), order.begin() + count);
    } while (std::ranges::next_permutation(order).found);
    return found;
  };
  const Crossbar crossbar(BlockDefects(defects, 0));
  for (const auto& lines : arrangements(layout.inputs, cluster.literals.size())) {
    for (const int constant : {Assignment::kHigh, Assignment::kLow}) {  // There is one spare line.
      Assignment assignment{std::vector<int>(layout.inputs, constant)};
      for (size_t i = 0; i < lines.size(); ++i) assignment.inputs[lines[i]] = static_cast<int>(i);
      for (const auto& products : arrangements(layout.products, cluster.terms.size())) {
        for (const auto& outputs : arrangements(layout.outputs, cluster.functions.size())) {
          assignment.products = products;
          assignment.outputs = outputs;
          if (Computed(network, defects, assignment) == tables) return true;
        }
      }
    }
  }
  return false;
}

TEST(ExactSearch, AgreesWithBruteForce) {
  int fits = 0;
  for (uint64_t seed = 0; seed < 60; ++seed) {
    const DefectMap defects =
        RandomPlaFaults(PlaFabric(1, 5, 3, 1), {seed, 0, {{"open", 0.25}, {"closed", 0.2}}});
    const Fit fit = SearchExactly(Crossbar(BlockDefects(defects, 0)), Whole(kXor), 1'000'000);
    ASSERT_EQ(fit.fits(), FitsByBruteForce(kXor, defects, "0110")) << seed;
    fits += fit.fits();
  }
  EXPECT_GT(fits, 10);
  EXPECT_LT(fits, 50);
}

TEST(Searches, WhatFitsComputesTheFunctionsAndSatFindsAllThatTheOthersDo) {
  std::array<int, 3> fits{};
  for (uint64_t seed = 0; seed < 500; ++seed) {
    const DefectMap defects = RandomPlaFaults(
        PlaFabric(1, 5, 5, 3), {seed, 0, {{"open", 0.15}, {"closed", 0.2}, {"line", 0.1}}});
    const Crossbar crossbar(BlockDefects(defects, 0));
    for (const auto& [network, tables] :
         {std::pair(kXor, "0110"), std::pair(kAndOr, "0001 0111")}) {
      const Cluster cluster = Whole(network);
      const std::array found = {SearchExactly(crossbar, cluster, 1'000'000),
                                SearchLocally(crossbar, cluster, 200),
                                SearchBySat(crossbar, cluster, kSatConflicts)};
      for (size_t i = 0; i < found.size(); ++i) {
        if (!found[i].fits()) continue;
        ASSERT_EQ(Computed(network, defects, found[i].assignment), tables) << seed << " " << i;
        ASSERT_TRUE(found[2].fits()) << seed;
        ++fits[i];
      }
    }
  }
  EXPECT_THAT(fits, testing::Each(testing::AllOf(testing::Gt(300), testing::Lt(1000))));
}

TEST(ExactSearch, PutsClosedCrosspointsToUse) {
  DefectMap defects = DefectMap::Flawless(PlaFabric(1, 2, 1, 1));
  for (size_t site = 0; site < 3; ++site) defects.Set(site, CrosspointState::kClosed);
  const SopNetwork both{2, {{{2, 4}}}, {6}};
  const Fit fit = SearchExactly(Crossbar(BlockDefects(defects, 0)), Whole(both), 100);
  ASSERT_TRUE(fit.fits());
  EXPECT_EQ(Computed(both, defects, fit.assignment), "0001");
  defects.Set(0, CrosspointState::kUnknown);
  EXPECT_EQ(SearchExactly(Crossbar(BlockDefects(defects, 0)), Whole(both), 100).verdict,
            Verdict::kCannotFit);
}

TEST(PlaMapping, MapsRandomCircuitsOnBlocksOfAnyShape) {
  const Service service;
  const v1::Fabric fabrics[] = {PlaFabric(200, 7, 7, 3), PlaFabric(900, 2, 1, 1),
                                PlaFabric(400, 4, 3, 2), PlaFabric(40, 70, 80, 9)};
  for (uint64_t seed = 0; seed < 24; ++seed) {
    const v1::Fabric& fabric = fabrics[seed % 4];
    const auto chip = Sim(fabric, absl::StrCat("open=0.1,closed=0.03,line=0.03,seed=", seed));
    const std::string name = absl::StrCat("c", seed);
    service.Run(name, fabric, *chip);
    const Circuit circuit = RandomCircuit(seed, 6, 40, 8, seed % 3);
    const uint64_t mapping = Must(service.Map(name, circuit)).id();
    const Circuit computed =
        Must(chip->Readback(Must(call::GetConfiguration(service.client(), mapping))));
    ASSERT_EQ(TruthTables(computed), TruthTables(LogicOf(circuit))) << seed;
  }
}

TEST(PlaMapping, MapsTheLargeCircuitsOnLargeBlocks) {
  SKIP_WITHOUT_SHARED();
  const Service service;
  const v1::Fabric fabric = PlaFabric(700, 56, 110, 12);
  const auto chip = Sim(fabric, "open=0.1,closed=0.01,line=0.02");
  service.Run("c", fabric, *chip);
  for (const std::string name : {"alu4", "des", "s38417", "tseng"}) {
    const Circuit circuit = LoadShared("mcnc-large/" + name + ".blif");
    EXPECT_TRUE(service.Computes(*chip, Must(service.Map("c", circuit)).id(), circuit)) << name;
  }
}

TEST(PlaMapping, MapsFromABloomFilter) {
  const Service service;
  const v1::Fabric fabric = PlaFabric(120, 7, 7, 3);
  const Circuit circuit = RandomCircuit(3, 8, 60, 12);
  for (int seed = 0; seed < 6; ++seed) {
    const auto chip = Sim(fabric, absl::StrCat("open=0.1,closed=0.06,line=0.03,seed=", seed));
    service.Run("c", fabric, *chip);
    Must(RPC(service, CompressDefectMap, "chip: 'c' false_rate: 0.15"));
    EXPECT_TRUE(service.Computes(*chip, Must(service.Map("c", circuit)).id(), circuit)) << seed;
  }
}

TEST(PlaMapping, SaysWhatIsShort) {
  const Service service;
  const Circuit adder = LoadExample("adder4.blif");
  service.Run("small", PlaFabric(2, 7, 7, 3), *Sim(PlaFabric(2, 7, 7, 3), ""));
  EXPECT_TRUE(
      Fails(service.Map("small", adder), Code::kResourceExhausted, "blocks, and the chip has 2"));
  service.Run("dead", PlaFabric(50, 7, 7, 3), *Sim(PlaFabric(50, 7, 7, 3), "open=0.97"));
  EXPECT_TRUE(
      Fails(service.Map("dead", adder), Code::kResourceExhausted, "cannot fit the spare blocks"));
  EXPECT_TRUE(Fails(service.Map("dead", adder, "time_limit: 1e-9"), Code::kResourceExhausted,
                    "ran out of time"));
}

TEST(PlaMapping, DoesNotDependOnTheNumberOfThreads) {
  const SopNetwork network = ToSopNetwork(LogicOf(RandomCircuit(1, 12, 300, 60)), {4, 6, 4});
  const DefectMap defects =
      RandomPlaFaults(PlaFabric(400, 8, 8, 3), {1, 0, {{"open", 0.1}, {"closed", 0.05}}});
  std::set<std::string> results;
  for (const int threads : {1, 2, 5}) {
    WithThreads(threads, [&] {
      const auto placed = Must(Place(network, Pack(network, {8, 8, 8, 3}), defects, Job()));
      results.insert(Connect(network, placed, PlaLayout(defects.fabric.pla())).SerializeAsString());
    });
  }
  EXPECT_EQ(results.size(), 1);
}

}  // namespace
}  // namespace nanoate
