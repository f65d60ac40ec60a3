#include "client/simulator/block_function.h"
#include "client/simulator/online_chip.h"
#include "client/simulator/tester.h"
#include "model/base/random.h"
#include "model/circuit/circuit_file.h"
#include "server/online/bridge_vectors.h"
#include "server/online/vectors.h"
#include "storage/engines/sqlite_sql.h"
#include "tests/support/circuits.h"
#include "tests/support/matchers.h"
#include "tests/support/service.h"

namespace nanoate {
namespace {

// What the circuit itself gives, without any chip.
std::string RightOutputs(const Circuit& circuit, uint64_t cycles) {
  std::vector<uint64_t> latches;
  for (const Latch& latch : circuit.latches) latches.push_back(latch.initial == 1);
  std::string lines;
  for (uint64_t cycle = 0; cycle < cycles; ++cycle) {
    const std::vector<uint8_t> inputs = Stimulus(0, cycle, circuit.inputs.size());
    std::vector<uint64_t> sources(inputs.begin(), inputs.end());
    sources.insert(sources.end(), latches.begin(), latches.end());
    const std::vector<uint64_t> values = Evaluate(circuit, sources);
    for (const Signal output : circuit.outputs) lines += values[output] & 1 ? '1' : '0';
    lines += '\n';
    for (size_t i = 0; i < latches.size(); ++i) latches[i] = values[circuit.latches[i].input] & 1;
  }
  return lines;
}

class OnlineTest : public testing::Test {
 protected:
  // Tests a new chip, and queues an online run on it.
  uint64_t Begin(const v1::Fabric& fabric, const WearAndTear& wear, const std::string& spec) {
    name_ = absl::StrCat("chip", ++chips_);
    faults_ =
        RandomPlaFaults(fabric, {wear.seed, 0, {{"open", 0.05}, {"closed", 0.01}, {"line", 0.01}}});
    NewChip(wear);
    service_.Run(name_, fabric, *std::make_unique<PlaChip>(*faults_));
    return service_
        .Begin(name_, fabric,
               absl::StrCat("online {circuit_id: '", service_.Upload(circuit_), "' ", spec, "}"))
        .id();
  }

  void NewChip(const WearAndTear& wear) {
    committed_.clear();
    chip_ = MakeOnlineChip(PlaChip(*faults_), wear,
                           [&](absl::string_view lines) { absl::StrAppend(&committed_, lines); });
  }

  v1::Run Finish(uint64_t run) { return Must(DriveRun(service_.client(), run, *chip_, Job())); }

  // Returns the run as it then stands.
  v1::Run Steps(uint64_t run, int count) {
    auto turn = Must(RPC(service_, GetStep, absl::StrCat("run_id: ", run)));
    v1::SubmitObservationRequest request;
    request.set_run_id(run);
    for (; count > 0 && turn.has_step(); --count) {
      request.mutable_observation()->set_sequence(turn.step().sequence());
      request.mutable_observation()->set_data(Must(chip_->Apply(turn.step())));
      turn.ParseFromString(
          Must(service_.client().Call<v1::SubmitObservationResponse>(request)).SerializeAsString());
    }
    return turn.run();
  }

  bool CommittedIsRight(const v1::Run& run) const {
    return committed_ == RightOutputs(circuit_, run.online().safe_cycle());
  }

  Service service_;
  Circuit circuit_ = RandomCircuit(7, 8, 70, 10, 5);
  std::optional<DefectMap> faults_;
  std::unique_ptr<SimChip> chip_;
  std::string name_;
  std::string committed_;
  int chips_ = 0;
};

TEST_F(OnlineTest, CommitsOnlyRightOutputsOverManySeeds) {
  std::vector<uint64_t> repairs(v1::Repair_ARRAYSIZE);
  for (uint64_t seed = 0; seed < 16; ++seed) {
    // Faults come every few epochs, so several often fall between two tests; harmless ones pile up.
    const v1::Fabric fabric = seed % 2 == 0 ? PlaFabric(200, 8, 9, 3) : PlaFabric(80, 30, 24, 5);
    const std::string spec = absl::StrCat("cycles: 3000 group_size: ", 3 + seed % 5, " vectors: '",
                                          seed % 3 == 0 ? "closest-term" : "packed",
                                          "' adapt_group_size: ", seed % 4 == 1 ? "true" : "false");
    // The large blocks take longer to test and to scan.
    const double pace = seed % 2 == 0 ? 1 : 4;
    const v1::Run run = Finish(Begin(fabric, {seed, 150 * pace, 400 * pace, 25 * pace}, spec));
    ASSERT_EQ(run.online().safe_cycle(), 3000) << seed << run.error();
    ASSERT_TRUE(CommittedIsRight(run)) << seed;
    EXPECT_GT(run.online().rollbacks(), 0);
    for (int kind = 0; kind < run.online().repairs_by_kind_size(); ++kind)
      repairs[kind] += run.online().repairs_by_kind(kind);
  }
  for (const v1::Repair kind : {v1::REPAIR_RETRY, v1::REPAIR_SPARE_ROW, v1::REPAIR_SPARE_COLUMN,
                                v1::REPAIR_REMAP, v1::REPAIR_SPARE_BLOCK}) {
    EXPECT_GT(repairs[kind], 0) << v1::Repair_Name(kind);
  }
}

TEST_F(OnlineTest, AScheduleDoesWhatSingleEpochsDoInFewSteps) {
  const WearAndTear wear{1, 20'000};
  const v1::Run single =
      Finish(Begin(PlaFabric(200, 8, 9, 3), wear, "cycles: 60000 epoch_by_epoch: true"));
  const v1::Run scheduled = Finish(Begin(PlaFabric(200, 8, 9, 3), wear, "cycles: 60000"));
  EXPECT_TRUE(CommittedIsRight(scheduled));
  EXPECT_EQ(scheduled.online().ShortDebugString(), single.online().ShortDebugString());
  EXPECT_GT(scheduled.online().rollbacks(), 0);
  EXPECT_GT(scheduled.online().epochs(), 100 * scheduled.steps_done());
}

TEST_F(OnlineTest, EpochsGrowWithTheCostOfReprogramming) {
  const v1::Run run =
      Finish(Begin(PlaFabric(200, 8, 9, 3), {1, 20'000}, "cycles: 100000 reprogram_cycles: 30"));
  EXPECT_TRUE(CommittedIsRight(run));
  const v1::OnlineOutcome& outcome = run.online();
  EXPECT_GE(outcome.elapsed_cycles(), outcome.safe_cycle() + 30 * outcome.epochs());
  EXPECT_GT(outcome.progress_ratio(), 0.8);  // Epochs as short as the tests would give about 0.3.
  EXPECT_EQ(outcome.group_size(), 3);
}

TEST_F(OnlineTest, MisreadsHideNoFaultAndCostNoSpare) {
  for (const std::string steps : {"", " epoch_by_epoch: true"}) {
    const v1::Run quiet =
        Finish(Begin(PlaFabric(200, 8, 9, 3), {1, 0, 0, 0, 0.01, 0.01}, "cycles: 20000" + steps));
    EXPECT_TRUE(CommittedIsRight(quiet));
    EXPECT_EQ(quiet.online().safe_cycle(), 20'000) << quiet.error();
    EXPECT_EQ(quiet.online().defect_map_version(), 0);
    EXPECT_NEAR(quiet.tester_report().misread_rate(), 0.01, 0.002);

    const v1::Run worn = Finish(Begin(PlaFabric(200, 8, 9, 3), {2, 2000, 0, 0, 0.01, 0.01},
                                      "cycles: 20000" + steps + "} checks {misread: 0.012"));
    EXPECT_TRUE(CommittedIsRight(worn));
    EXPECT_EQ(worn.online().safe_cycle(), 20'000) << worn.error();
    EXPECT_LE(worn.tester_report().escape_bound(), 1e-6);
  }
}

TEST_F(OnlineTest, WithoutRollbackTheOutputsAreWrong) {
  const v1::Run run =
      Finish(Begin(PlaFabric(200, 8, 9, 3), {1, 150}, "cycles: 3000 without_rollback: true"));
  EXPECT_EQ(committed_.size(), RightOutputs(circuit_, 3000).size());
  EXPECT_FALSE(CommittedIsRight(run));
}

TEST_F(OnlineTest, EnlargesTheGroupsAndAtLastStopsAtASafeCheckpoint) {
  const v1::Run run =
      Finish(Begin(PlaFabric(24, 10, 10, 3), {1, 100}, "cycles: 100000000 group_size: 3"));
  EXPECT_THAT(run.error(), HasSubstr("stopped at the last safe checkpoint"));
  EXPECT_GT(run.online().repairs_by_kind(v1::REPAIR_LARGER_GROUPS), 0);
  EXPECT_GT(run.online().safe_cycle(), 0);
  EXPECT_TRUE(CommittedIsRight(run));
}

TEST_F(OnlineTest, NewDefectsGoIntoOneMoreVersionOfTheMap) {
  const v1::Run run = Finish(Begin(PlaFabric(40, 30, 24, 5), {1, 500}, "cycles: 10000"));
  EXPECT_EQ(Must(RPC(service_, ListDefectMaps, "chip: '" + name_ + "'")).defect_maps_size(), 2);
  EXPECT_GT(chip_->Judge(service_.Defects(name_, 1)).escapes, 10);
  // A fault may come after its block's last test.
  EXPECT_LE(chip_->Judge(service_.Defects(name_, run.online().defect_map_version())).escapes, 2);
  uint64_t repairs = 0;
  Must(call::WatchRun(service_.client(), run.id(), [&](const v1::WatchRunResponse& change) {
    for (const v1::RunEvent& event : change.events())
      repairs += event.kind() == v1::RUN_EVENT_KIND_REPAIR;
  }));
  EXPECT_EQ(repairs, run.online().repairs());
}

TEST_F(OnlineTest, SurvivesRestartsWithABoundedLog) {
  const WearAndTear wear{1, 700, 2000};
  const v1::Run smooth = Finish(Begin(PlaFabric(200, 8, 9, 3), wear, "cycles: 50000"));
  v1::Run run;
  for (const uint64_t id = Begin(PlaFabric(200, 8, 9, 3), wear, "cycles: 50000");
       !run.has_end_time(); service_.Restart()) {
    run = Steps(id, 317);
  }
  EXPECT_TRUE(CommittedIsRight(run));
  EXPECT_EQ(run.online().SerializeAsString(), smooth.online().SerializeAsString());
  ASSERT_GT(run.steps_done(), 2000);
  SqliteSql sql(service_.database());
  EXPECT_LT(sql.Integer("SELECT count(*) FROM steps WHERE run = ?", run.id()), 600);
  EXPECT_LT(sql.Integer("SELECT count(*) FROM events WHERE run = ? AND kind = 1", run.id()), 1600);
}

TEST_F(OnlineTest, StartsAgainIfTheTesterHasLostItsState) {
  const uint64_t id = Begin(PlaFabric(200, 8, 9, 3), {1, 500}, "cycles: 3000");
  ASSERT_GT(Steps(id, 60).online().safe_cycle(), 0);
  NewChip({2, 500});
  EXPECT_EQ(Finish(id).online().safe_cycle(), 3000);
  EXPECT_EQ(committed_, RightOutputs(circuit_, 3000));
}

// Of six inputs, seven rows and three outputs.
LinePla RandomLinePla(uint64_t seed) {
  Random random(seed);
  LinePla pla{.literal_lines = LineSet::First(6), .used_outputs = LineSet::First(3)};
  for (int p = 0; p < 7; ++p) {
    const LineSet inputs = LineSet::Where(6, [&](size_t) { return random.Chance(0.45); });
    const LineSet outputs =
        LineSet::Where(3, [&](size_t) { return random.Chance(0.3); }).Add(random.Below(3));
    pla.rows.push_back({p, inputs, inputs, outputs, outputs});
  }
  return pla;
}

std::vector<LineSet> EveryVector() {
  std::vector<LineSet> every(64);
  for (int v = 0; v < 64; ++v)
    every[v] = LineSet::Where(6, [&](size_t i) { return (v >> i & 1) != 0; });
  return every;
}

// Columns 0 to 5 are the inputs.
LinePla Flipped(const LinePla& pla, int row, int column) {
  const bool on =
      column < 6 ? pla.rows[row].inputs.Has(column) : pla.rows[row].outputs.Has(column - 6);
  return pla.With({CrosspointFault::kKinds[2 * (column >= 6) + !on], row, column % 6});
}

// As synthesis makes them: no crosspoint can go.
LinePla Irredundant(LinePla pla) {
  const std::vector<LineSet> every = EveryVector();
  for (int place = 3 * 63 - 1; place >= 0; --place) {
    const int row = place / 9 % 7;
    const LinePla less = Flipped(pla, row, place % 9);
    const auto same = [&](const LineSet& v) { return less.Respond(v).ones == pla.Respond(v).ones; };
    if (less.rows[row].inputs.Within(pla.rows[row].inputs) &&
        less.rows[row].outputs.Within(pla.rows[row].outputs) && std::ranges::all_of(every, same))
      pla = less;
  }
  std::erase_if(pla.rows, [](const LinePla::Row& row) { return row.outputs.empty(); });
  return pla;
}

// Whether faults change the function without any of the vectors showing it.
bool Escapes(const LinePla& pla, const LinePla& faulty, const std::vector<LineSet>& vectors) {
  static const std::vector<LineSet> every = EveryVector();
  const auto shows = [&](const LineSet& v) {
    return faulty.Respond(v).ones != pla.Respond(v).ones;
  };
  return std::ranges::none_of(vectors, shows) && std::ranges::any_of(every, shows);
}

TEST(Vectors, PackedOnesDetectEveryPairOfFaultsAndNearlyEveryTriple) {
  for (const bool redundant : {false, true}) {
    int pairs = 0;
    int triples = 0;
    for (uint64_t seed = 0; seed < 100; ++seed) {
      LinePla pla = redundant ? RandomLinePla(seed) : Irredundant(RandomLinePla(seed));
      if (redundant && seed % 2 == 0) pla.rows[1] = pla.rows[0];
      const std::vector<LineSet> vectors = GenerateVectors(pla, VectorMethod::kPacked);
      const auto with = [](const LinePla& from, size_t place) {
        return Flipped(from, place / 9, place % 9);
      };
      const size_t places = 9 * pla.rows.size();
      for (size_t a = 0; a < places; ++a) {
        for (size_t b = 0; b < a; ++b) pairs += Escapes(pla, with(with(pla, a), b), vectors);
      }
      Random random(seed);
      for (int trial = 0; trial < 1500; ++trial) {
        LinePla faulty = pla;
        for (int i = 0; i < 3; ++i) faulty = with(faulty, random.Below(places));
        triples += Escapes(pla, faulty, vectors);
      }
    }
    std::cout << triples << " of 150,000 triples escape on " << (redundant ? "" : "ir")
              << "redundant covers\n";
    EXPECT_EQ(pairs, 0);
    EXPECT_LE(triples, 150);
  }
}

TEST(Vectors, DetectEveryFaultThatBruteForceCan) {
  for (uint64_t seed = 0; seed < 60; ++seed) {
    const LinePla pla = RandomLinePla(seed);
    const std::vector<LineSet> every = EveryVector();
    for (const VectorMethod method :
         {VectorMethod::kPacked, VectorMethod::kClosestTerm, VectorMethod::kClosestTermClear}) {
      const std::vector<LineSet> vectors = GenerateVectors(pla, method);
      uint64_t detectable = 0;
      for (int p = 0; p < 7; ++p) {
        for (int column = 0; column < 9; ++column) {
          const LinePla faulty = Flipped(pla, p, column);
          const auto shows = [&](const LineSet& vector) {
            return faulty.Respond(vector).ones != pla.Respond(vector).ones;
          };
          ASSERT_EQ(std::ranges::any_of(vectors, shows), std::ranges::any_of(every, shows)) << seed;
          detectable += std::ranges::any_of(every, shows);
        }
      }
      EXPECT_EQ(MeasureCoverage(pla, vectors).detected(), detectable) << seed;
    }
  }
}

TEST(Vectors, ShowBothAmbiguitiesOfFigure4) {
  const auto coverage = [](const char* rows, const char* method) {
    return Must(VectorsForCircuit(Must(ParseCircuit(absl::StrCat(".i 5\n.o 1\n", rows), "f")),
                                  method))
        .coverage();
  };
  EXPECT_EQ(coverage("111-- 1\n-111- 1\n", "closest-term").inherent_ambiguities(), 1);
  const char* second = "111-- 1\n1-11- 1\n-1111 1\n";
  EXPECT_GT(coverage(second, "closest-term").compaction_ambiguities(), 0);
  EXPECT_EQ(coverage(second, "closest-term-clear").compaction_ambiguities(), 0);
  EXPECT_GT(coverage(second, "closest-term-clear").vectors(),
            coverage(second, "closest-term").vectors());
}

// By the simulator's lines, over every pattern that the tests may use.
TEST(OnlineVectors, DetectEveryBridgeThatCanChangeAnOutput) {
  const PlaLayout layout(PlaFabric(1, 6, 6, 3).pla());
  const DefectMap flawless = OneFlawlessBlock(layout);
  const BlockDefects block(flawless, 0);
  for (uint64_t seed = 0; seed < 200; ++seed) {
    Random random(seed);
    BlockProgram program(layout.products);
    LinePla pla{.literal_lines = LineSet::First(6), .used_outputs = LineSet::First(2)};
    for (int p = 0; p < 6; ++p) {
      const LineSet ands = program.and_plane[p] =
          LineSet::Where(6, [&](size_t) { return random.Chance(0.5); });
      const LineSet ors = program.or_plane[p] =
          LineSet::Where(3, [&](size_t) { return random.Chance(0.4); });
      pla.rows.push_back({p, ands, ands, ors, ors});
    }
    std::vector<LineSet> vectors;
    AddBridgeVectors(pla, layout, vectors);
    std::vector<LineSet> all;
    for (size_t value = 0; value < 64; ++value)
      all.push_back(LineSet::Where(6, [&](size_t i) { return (value >> i & 1) != 0; }));
    for (int bridge = 0; bridge < 24; ++bridge) {
      const LineFault fault{static_cast<LineFault::Kind>(bridge % 2),
                            static_cast<LineFault::Lines>(bridge / 10), bridge % 10 / 2};
      const LiveRows good(block, program);
      const LiveRows bridged(block, program, {fault});
      const auto shows = [&](const LineSet& vector) {
        return (good.Evaluate(vector) & pla.used_outputs) !=
               (bridged.Evaluate(vector) & pla.used_outputs);
      };
      ASSERT_EQ(std::ranges::any_of(vectors, shows), std::ranges::any_of(all, shows))
          << seed << " " << bridge;
    }
  }
}

}  // namespace
}  // namespace nanoate
