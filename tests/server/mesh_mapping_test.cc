#include <numeric>

#include "client/simulator/mesh_chip.h"
#include "model/base/random.h"
#include "model/circuit/interface.h"
#include "model/mesh/nanoblock.h"
#include "model/mesh/netlist.h"
#include "nanoate/v1/analysis.pb.h"
#include "tests/support/circuits.h"
#include "tests/support/matchers.h"
#include "tests/support/service.h"

namespace nanoate {
namespace {

class MeshMapping : public testing::Test {
 protected:
  // Tests a new chip, which takes the name of its spec.
  std::string Chip(const v1::Fabric& fabric, const std::string& sim) {
    chip_ = Sim(fabric, sim);
    return service_.Run(fabric.name() + sim, fabric, *chip_).chip();
  }

  std::string ComputedTables(uint64_t mapping) {
    return TruthTables(
        Must(chip_->Readback(Must(call::GetConfiguration(service_.client(), mapping)))));
  }

  Service service_;
  std::unique_ptr<SimChip> chip_;
};

// The readback identifies a faulty block's function from a few points, and rests on this.
TEST(Nanoblock, IsMonotoneWhateverItsFaults) {
  Random random(1);
  const std::vector<Fault> all = AllFaults(3);
  for (int trial = 0; trial < 30'000; ++trial) {
    const auto wires = [&] { return static_cast<Wires>(random.Below(8)); };
    const auto drives = [&] {
      const Wires input = wires();
      const Wires up = wires() & ~input;
      return Drives{input, up, static_cast<Wires>(wires() & ~input & ~up)};
    };
    const NanoProgram program{drives(), drives(), {wires(), wires(), wires()}};
    std::vector<Fault> faults(random.Below(5));
    for (Fault& fault : faults) fault = all[random.Below(all.size())];
    const Wires west = wires();
    const Wires north = wires();
    const Outputs low = Settle(3, program, west, north, faults);
    const Outputs high = Settle(3, program, west | wires(), north | wires(), faults);
    ASSERT_EQ((low.east & ~high.east) | (low.south & ~high.south), 0) << trial;
  }
}

TEST_F(MeshMapping, MapsRandomCircuitsByEveryMethod) {
  uint64_t on_damaged_blocks = 0;
  for (uint64_t seed = 0; seed < 18; ++seed) {
    const int k = std::array{3, 5, 8}[seed % 3];
    const std::string name =
        Chip(MeshFabric(150 + seed, 121 - seed, k), absl::StrCat("block=0.1,seed=", seed));
    if (seed % 2 == 1)
      Must(RPC(service_, CompressDefectMap, "chip: '" + name + "' false_rate: 0.01"));
    const bool rows = seed >= 12;
    const Circuit circuit = rows ? RandomCircuit(seed, 3, 6, 2) : RandomCircuit(seed, 6, 30, 6, 2);
    const auto mapping = Must(service_.Map(name, circuit,
                                           !rows       ? ""
                                           : seed < 15 ? "method: 'rows'"
                                                       : "method: 'rows-pos'"));
    ASSERT_EQ(ComputedTables(mapping.id()), TruthTables(LogicOf(circuit))) << seed;
    on_damaged_blocks += mapping.mesh().gates_on_damaged_blocks();
  }
  EXPECT_GT(on_damaged_blocks, 0);
}

TEST_F(MeshMapping, RoutesOverJustTheProvenCrosspoints) {
  for (uint64_t seed = 0; seed < 12; ++seed) {
    const std::string name =
        Chip(MeshFabric(90, 90, std::array{4, 5, 8}[seed % 3]),
             absl::StrCat("block=0.05,switch_open=0.01,switch_closed=0.001,switch_wire=0.002,seed=",
                          seed));
    const Circuit circuit = RandomCircuit(seed, 6, 20, 4, 2);
    ASSERT_EQ(ComputedTables(Must(service_.Map(name, circuit)).id()), TruthTables(LogicOf(circuit)))
        << seed;
  }
}

TEST_F(MeshMapping, TheHalfAdderFitsNineteenOfTwentyChipsAndATinyOne) {
  const Circuit adder = LoadExample("half_adder.blif");
  int fitted = 0;
  for (int seed = 0; seed < 20; ++seed) {
    const auto mapping =
        service_.Map(Chip(MeshFabric(256, 256, 8), absl::StrCat("block=0.1,seed=", seed)), adder);
    fitted += mapping.ok() && ComputedTables(mapping->id()) == "0110 0001";
  }
  EXPECT_GE(fitted, 19);

  const v1::Mapping tiny = Must(service_.Map(Chip(MeshFabric(6, 6, 3), ""), adder));
  const v1::MeshMeasures& measures = tiny.mesh();
  EXPECT_EQ(ComputedTables(tiny.id()), "0110 0001");
  EXPECT_DOUBLE_EQ(measures.logic_density(), measures.nanoblocks_used() / 18.0);
  EXPECT_DOUBLE_EQ(measures.utilisation(), 1.0 / measures.output_row());
}

TEST_F(MeshMapping, MapsTheBenchmarks) {
  SKIP_WITHOUT_SHARED();
  const std::string chip = Chip(MeshFabric(1024, 1024, 8), "block=0.1");
  for (const std::string name : {"z4ml", "count", "C432", "C880", "alu2", "s27", "i10"}) {
    const Circuit circuit = LoadShared("mcnc/" + name + ".blif");
    EXPECT_TRUE(service_.Computes(*chip_, Must(service_.Map(chip, circuit)).id(), circuit)) << name;
  }
}

TEST_F(MeshMapping, AnotherChipComputesSomethingElseAndTheCheckSeesUnprovenBlocks) {
  const v1::Fabric fabric = MeshFabric(90, 90, 5);
  const Circuit adder = LoadExample("adder4.blif");
  const uint64_t mapping = Must(service_.Map(Chip(fabric, "block=0.1"), adder)).id();
  EXPECT_FALSE(service_.Computes(*Sim(fabric, "block=0.1,seed=2"), mapping, adder));
  const v1::Configuration configuration = Must(call::GetConfiguration(service_.client(), mapping));
  const auto& spoilt = configuration.mesh().blocks(configuration.mesh().blocks_size() / 2);
  EXPECT_TRUE(IsInvalid(MeshNetlist(configuration,
                                    [&](size_t row, size_t col) {
                                      return BlockCondition{
                                          {},
                                          row == spoilt.row() && col == spoilt.col()
                                              ? BlockState::kUnusable
                                              : BlockState::kGood};
                                    }),
                        "not proven"));
}

TEST_F(MeshMapping, SaysWhatRanOutAndSuggestsASizeThatDoes) {
  const Circuit adder = LoadExample("adder4.blif");
  EXPECT_TRUE(Fails(service_.Map(Chip(MeshFabric(2, 2, 3), ""), adder), Code::kResourceExhausted,
                    "pins ran out"));
  EXPECT_TRUE(Fails(service_.Map(Chip(MeshFabric(30, 30, 2), ""), adder), Code::kResourceExhausted,
                    "k of 3"));
  const absl::Status status = service_.Map(Chip(MeshFabric(4, 4, 8), "block=0.1"), adder).status();
  ASSERT_TRUE(Fails(status, Code::kResourceExhausted, "depth ran out"));
  const int side = std::stoi(std::string(status.message().substr(status.message().rfind(' '))));
  EXPECT_TRUE(service_.Map(Chip(MeshFabric(side, side, 8), "block=0.1"), adder).ok()) << side;
}

TEST_F(MeshMapping, GivesHisOutputRowChances) {
  const auto chances =
      Must(RPC(service_, EstimateOutputRow, "size: 10 input_blocks: 3 defect_rate: 0.1")).chances();
  EXPECT_NEAR(chances[0], std::pow(0.9, 10), 1e-12);
  // One faulty block on the way out, or one among the inputs and then none among six.
  EXPECT_NEAR(chances[1], 0.7 * std::pow(0.9, 9) + 0.3 * std::pow(0.9, 8), 1e-12);
}

}  // namespace
}  // namespace nanoate
