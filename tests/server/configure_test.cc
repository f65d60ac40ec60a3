#include "client/simulator/pla_chip.h"
#include "client/simulator/tester.h"
#include "model/circuit/interface.h"
#include "model/pla/layout.h"
#include "server/mapping/configure/yield_analysis.h"
#include "tests/support/circuits.h"
#include "tests/support/matchers.h"
#include "tests/support/service.h"

namespace nanoate {
namespace {

v1::Run Configured(const Service& service, const v1::Fabric& fabric, SimChip& chip,
                   const Circuit& circuit, const std::string& search) {
  return service.Run(fabric.name(), fabric, chip,
                     absl::StrCat("configure {search: '", search, "' circuit_id: '",
                                  service.Upload(circuit), "'}"));
}

TEST(Configure, WhatItCallsWorkingWorks) {
  const Service service;
  std::map<std::string, int> working;
  for (uint64_t seed = 0; seed < 12; ++seed) {
    const v1::Fabric fabric = seed % 4 == 3 ? PlaFabric(30, 20, 24, 5) : PlaFabric(30, 7, 7, 3);
    const auto chip = Sim(fabric, absl::StrCat("open=0.06,closed=0.02,line=0.02,seed=", seed));
    const Circuit circuit = RandomCircuit(seed, 5, 20, 5, 1);
    for (const std::string search : {"adaptive", "greedy", "exhaustive"}) {
      const v1::Run run = Configured(service, fabric, *chip, circuit, search);
      if (run.state() != v1::RUN_STATE_DONE) continue;
      const auto configuration =
          Must(call::GetConfiguration(service.client(), run.configure().mapping_id()));
      ASSERT_EQ(TruthTables(Must(chip->Readback(configuration))), TruthTables(LogicOf(circuit)))
          << seed << search;
      ++working[search];
    }
    EXPECT_TRUE(Fails(call::GetDefectMap(service.client(), fabric.name()), Code::kNotFound));
  }
  EXPECT_EQ(working["adaptive"], 12);
  EXPECT_GE(std::min(working["greedy"], working["exhaustive"]), 5);
}

TEST(Configure, OnlyAdaptiveFallsBackOnASpareBlock) {
  const Service service;
  const v1::Fabric fabric = PlaFabric(3, 7, 7, 1);
  const auto chip = Must(ChipWithFaults(fabric, {"block,fault,output\n1,broken,0\n", "f"}));
  const Circuit adder = LoadExample("half_adder.blif");
  const v1::Run greedy = Configured(service, fabric, *chip, adder, "greedy");
  EXPECT_EQ(greedy.error(), "1 of 2 functions found no working configuration");
  EXPECT_EQ(greedy.configure().functions_mapped(), 1);
  const v1::ConfigureOutcome adaptive =
      Configured(service, fabric, *chip, adder, "adaptive").configure();
  EXPECT_EQ(adaptive.functions_on_own_block(), 1);
  EXPECT_TRUE(service.Computes(*chip, adaptive.mapping_id(), adder));
}

TEST(Configure, MeetsItsTargetsOnI10) {
  SKIP_WITHOUT_SHARED();
  const Service service;
  const Circuit i10 = LoadShared("mcnc/i10.blif");
  const v1::Fabric fabric = PlaFabric(1000, 7, 7, 3);
  const auto chip = Sim(fabric, "open=0.1,closed=0.1,line=0.05");
  const v1::ConfigureOutcome adaptive =
      Configured(service, fabric, *chip, i10, "adaptive").configure();
  EXPECT_GE(adaptive.functions_on_own_block(), 0.99 * adaptive.functions());
  EXPECT_LE(5 * adaptive.tries(),
            Configured(service, fabric, *chip, i10, "exhaustive").configure().tries());

  const auto worse = Sim(fabric, "open=0.15,closed=0.15,line=0.1");
  EXPECT_TRUE(service.Computes(
      *worse, Configured(service, fabric, *worse, i10, "adaptive").configure().mapping_id(), i10));
  service.Run("tested", fabric, *worse);
  EXPECT_TRUE(service.Computes(*worse, Must(service.Map("tested", i10)).id(), i10));
}

TEST(YieldAnalysis, AgreesWithSimulation) {
  auto request = Proto<v1::EstimateBlockSizeRequest>(
      "literals: 3 terms: 2 functions: 10 open_rate: 0.1 closed_rate: 0.05 line_rate: 0.05 yield: "
      "0.5");
  const v1::EstimateBlockSizeResponse answer = Must(AnalyseYield(request));
  EXPECT_GE(answer.yield(), 0.5);
  *request.mutable_block() = answer.block();
  request.mutable_block()->set_products(answer.block().products() - 1);
  EXPECT_LT(Must(AnalyseYield(request)).yield(), 0.5);

  // Their rule: the first whole lines, and enough product lines that are flawless towards those.
  constexpr int kBlocks = 40'000;
  const v1::Fabric fabric = PlaFabric(kBlocks, answer.block().inputs(), answer.block().products(),
                                      answer.block().outputs());
  const PlaLayout layout(fabric.pla());
  const DefectMap faults =
      RandomPlaFaults(fabric, {1, 0, {{"open", 0.1}, {"closed", 0.05}, {"line", 0.05}}});
  double successes = 0;
  for (int block = 0; block < kBlocks; ++block) {
    const auto is_good = [&](size_t site) {
      return faults.codes()[block * layout.sites() + site] == kGoodCode;
    };
    std::vector<size_t> columns;
    for (size_t i = 0; i < layout.inputs && columns.size() < 3; ++i) {
      if (is_good(layout.InputSite(i))) columns.push_back(i);
    }
    for (size_t o = 0; o < layout.outputs && columns.size() == 3; ++o) {
      if (is_good(layout.OutputSite(o))) columns.push_back(layout.inputs + o);
    }
    int flawless = 0;
    for (size_t p = 0; p < layout.products; ++p) {
      flawless += is_good(layout.ProductSite(p)) && std::ranges::all_of(columns, [&](size_t c) {
                    return is_good(layout.AndSite(p, c));
                  });
    }
    successes += columns.size() == 4 && flawless >= 2;
  }
  EXPECT_NEAR(successes / kBlocks, answer.success(), 0.005);
}

}  // namespace
}  // namespace nanoate
