#include <set>

#include "model/base/random.h"
#include "model/mesh/tile.h"
#include "model/pla/block.h"
#include "model/port/bitstream.h"
#include "model/port/flawless.h"
#include "model/port/test_port.h"
#include "tests/model/port_chip.h"
#include "tests/support/matchers.h"

namespace nanoate::port_test {
namespace {

v1::Port CustomPort() {
  return Must(ParsePort(Must(ReadFile(SourcePath("examples/port-custom.json"))), "custom.json"));
}

// The reference port, and the custom one through TDI, through its chains, and through 32 chains.
std::vector<TestPort> PortsOf(const v1::Fabric& fabric) {
  v1::Port widest = CustomPort();
  widest.set_parallel_chains(32);
  return {Must(TestPort::Of(fabric, v1::Port())), Must(TestPort::Of(fabric, CustomPort())),
          Must(TestPort::Of(fabric, CustomPort(), true)), Must(TestPort::Of(fabric, widest, true))};
}

// Plays scans on a chip, and checks that just those compares fail that must.
struct TapBench {
  TapBench(const v1::Fabric& fabric, const TestPort& port) : chip(fabric, port.completed()) {
    port.Begin([&](const Scan& scan) { Play(scan); });
  }

  void Play(const Scan& scan) {
    cycles += scan.Cycles();
    std::string out = chip.Play(scan);
    if (scan.compared.empty()) return;
    ASSERT_EQ(scan.compared.size(), out.size());
    std::string failed = out;
    for (size_t at = 0; at < out.size(); ++at) {
      out[at] &= scan.compared[at];  // A log says nothing of the other bits.
      failed[at] = static_cast<char>(out[at] ^ scan.expected.at(at));
    }
    EXPECT_EQ(failed, scan.must_fail.empty() ? std::string(out.size(), '\0') : scan.must_fail);
    if (!scan.is_canary) captured.push_back(out);
  }

  void CarryOut(const TestPort& port, const v1::Step& step, const std::string& expected) {
    Must(port.CheckStep(step));
    cycles = 0;
    captured.clear();
    port.ScansOf(step, expected, "", [&](const Scan& scan) { Play(scan); });
    size_t next = 0;
    EXPECT_EQ(port.AnswerOf(step, [&] { return captured.at(next++); }), expected);
    EXPECT_EQ(next, captured.size());
  }

  TapChip chip;
  uint64_t cycles = 0;
  std::vector<std::string> captured;
};

LineSet RandomLines(size_t count, double chance, Random& random) {
  return LineSet::Where(count, [&](size_t) { return random.Chance(chance); });
}

BlockProgram RandomBlockProgram(const PlaLayout& layout, Random& random) {
  BlockProgram program(layout.products);
  for (size_t p = 0; p < layout.products; ++p) {
    if (random.Chance(0.4)) continue;
    program.and_plane[p] = RandomLines(layout.inputs, 2.0 / layout.inputs, random);
    program.or_plane[p] = RandomLines(layout.outputs, 0.4, random);
  }
  return program;
}

// The probes have gaps, are out of order, and often share a program or their patterns.
v1::Step RandomPlaStep(const v1::PlaArray& pla, Random& random) {
  const PlaLayout layout(pla);
  std::vector<BlockProgram> programs;
  std::vector<std::vector<LineSet>> patterns(3);
  for (std::vector<LineSet>& list : patterns) {
    programs.push_back(RandomBlockProgram(layout, random));
    for (size_t i = random.Below(4); i < 4; ++i)
      list.push_back(RandomLines(layout.inputs, 0.6, random));
  }
  std::vector<std::pair<size_t, size_t>> ranges;
  for (size_t first = 0; first < pla.blocks();) {
    const size_t count = 1 + random.Below(std::min<size_t>(3, pla.blocks() - first));
    if (random.Chance(0.8)) ranges.emplace_back(first, count);
    first += count;
  }
  random.Shuffle(ranges);
  v1::Step step;
  step.mutable_pla();
  for (const auto& [first, count] : ranges) {
    const BlockProgram& program = programs[random.Below(3)];
    AddProbe(layout, first, count, program, patterns[random.Below(3)], step);
  }
  return step;
}

v1::Step RandomMeshStep(const v1::Mesh& mesh, Random& random) {
  constexpr size_t kChoices = 3;  // Of programs, for each kind of block.
  const int k = static_cast<int>(mesh.wires());
  const auto wires = [&] { return static_cast<Wires>(random.Next() & AllWires(k)); };
  v1::Step step;
  v1::MeshStep& work = *step.mutable_mesh();
  for (size_t i = 0; i < kChoices; ++i) {
    NanoProgram program;
    for (Drives* drives : {&program.horizontal, &program.vertical}) {
      drives->input = wires();
      drives->up = wires() & ~drives->input;
      drives->down = wires() & ~drives->input & ~drives->up;
    }
    program.ConnectDiagonal(k, static_cast<int>(random.Below(k)));
    program.reader = static_cast<v1::Reader>(random.Below(3));
    *work.add_programs()->mutable_nanoblock() = program.Pack(k);
    const Wires west = wires();
    *work.add_programs()->mutable_switchblock() =
        (i == 0 ? SwitchProgram::WestToEast(k, west) : SwitchProgram::Turns(k, west, wires()))
            .Pack();
  }
  work.set_tile_rows(2 + 2 * random.Below(4));
  work.set_tile_cols(2 + 2 * random.Below(4));
  const bool banded = random.Chance(0.3);
  for (size_t r = 0; r < work.tile_rows(); ++r) {
    PackWord(wires(), k, *work.mutable_west_inputs());
    for (size_t c = 0; c < work.tile_cols(); ++c)
      work.add_tile(2 * (banded ? r % kChoices : random.Below(kChoices)) + (r + c) % 2);
  }
  for (size_t c = 0; c < work.tile_cols(); ++c) PackWord(wires(), k, *work.mutable_north_inputs());
  work.set_row_count(mesh.rows());
  step.set_observation_bytes(MeshObservationLayout(mesh, 0, mesh.rows()).end);
  return step;
}

v1::Step WindowOfStep(const v1::Mesh& mesh, v1::Step step, size_t first_row, size_t row_count) {
  step.mutable_mesh()->set_first_row(first_row);
  step.mutable_mesh()->set_row_count(row_count);
  step.set_observation_bytes(MeshObservationLayout(mesh, first_row, row_count).end);
  return step;
}

TEST(PortScans, GiveBackTheAnswersOfRandomSteps) {
  for (const v1::Fabric& fabric :
       {PlaFabric(1, 2, 1, 1), PlaFabric(16, 7, 8, 3), PlaFabric(7, 60, 5, 12), MeshFabric(1, 1, 2),
        MeshFabric(3, 8, 9), MeshFabric(13, 7, 3)}) {
    for (const TestPort& port : PortsOf(fabric)) {
      SCOPED_TRACE(absl::StrCat(fabric.name(), " with ", port.registers().lanes(), " chains"));
      TapBench bench(fabric, port);
      for (const auto& entry : port.completed().instructions())
        EXPECT_EQ(port.RegisterBits(entry.first), bench.chip.Length(entry.first)) << entry.first;
      Random random(1);
      for (int i = 0; i < 12; ++i) {
        const v1::Step step = fabric.has_pla() ? RandomPlaStep(fabric.pla(), random)
                                               : RandomMeshStep(fabric.mesh(), random);
        bench.CarryOut(port, step, FlawlessAnswer(fabric, step));
        EXPECT_EQ(port.CyclesOf(step), bench.cycles);
        port.Canary(i, [&](const Scan& scan) { bench.Play(scan); });
      }
    }
  }
}

TEST(PortScans, ShareTheCyclesOfAMeshAmongItsWindows) {
  const v1::Fabric fabric = MeshFabric(13, 7, 3);
  Random random(2);
  const v1::Step whole = RandomMeshStep(fabric.mesh(), random);
  for (const TestPort& port : PortsOf(fabric)) {
    TapBench bench(fabric, port);
    uint64_t cycles = 0;
    for (const v1::Step& window :
         {WindowOfStep(fabric.mesh(), whole, 0, 5), WindowOfStep(fabric.mesh(), whole, 5, 8)}) {
      bench.CarryOut(port, window, FlawlessAnswer(fabric, window));
      cycles += port.CyclesOf(window);
    }
    EXPECT_EQ(cycles, port.CyclesOf(whole));
  }
}

TEST(PortScans, ShiftOneProgramOnceAndCompareOnlyWhatIsAsked) {
  const v1::Fabric fabric = PlaFabric(1000, 56, 110, 12);
  BlockProgram program(110);
  program.or_plane[40].Add(3);
  v1::Step step;
  for (size_t first : {0, 10})
    AddProbe(PlaLayout(fabric.pla()), first, 10, program, {LineSet(), LineSet::Only(0)}, step);
  const TestPort port = Must(TestPort::Of(fabric, v1::Port()));
  // SELECT, two scans of PROGRAM, and for each pattern PATTERN and 20 blocks of RESPONSE.
  EXPECT_EQ(port.CyclesOf(step), (11 + 25) + (11 + 2 * 87) + 2 * (11 + 61 + 11 + 245));

  std::string compared(step.observation_bytes(), '\0');
  SetBit(compared, 16 * 3 + 3);  // Line 3 of block 1, with the second pattern.
  std::vector<Scan> comparing;
  port.ScansOf(step, FlawlessAnswer(fabric, step), compared, [&](const Scan& scan) {
    if (!scan.compared.empty()) comparing.push_back(scan);
  });
  std::string wanted(30, '\0');
  SetBit(wanted, 12 + 3);
  ASSERT_EQ(comparing.size(), 1);
  EXPECT_EQ(comparing[0].compared, wanted);
  EXPECT_EQ(comparing[0].expected, wanted);
}

TEST(PortScans, FailOnEveryPinInACanary) {
  for (const TestPort& port : PortsOf(PlaFabric(4, 7, 7, 3))) {
    std::set<std::string> different;
    for (uint64_t key = 0; key < 20; ++key) {
      port.Canary(key, [&](const Scan& scan) {
        if (!scan.is_canary) return;
        std::set<size_t> pins;
        for (size_t i = 0; i < scan.bits; ++i) {
          if (GetBit(scan.must_fail, i)) pins.insert(i % scan.chains);
        }
        EXPECT_EQ(pins.size(), scan.chains);
        different.insert(scan.must_fail);
      });
    }
    EXPECT_EQ(different.size(), 20);
  }
}

// Block 3 computes a AND NOT b, and block 1 the opposite of that. The sinks are those two, b and 1.
v1::Step TwoBlockStep() {
  return Proto<v1::Step>(R"(observation_bytes: 4 configuration {
    sources: 2 vectors: "\000\001\002\003"
    configuration {
      blocks { block: 3 program { and_plane: "\007\000" or_plane: "\002\000" }
               inputs { source: 0 } inputs { source: 1 inverted: true } inputs { constant: true } }
      blocks { block: 1 program { and_plane: "\001\004" or_plane: "\001\001" }
               inputs { constant: false } inputs { constant: true }
               inputs { output { block: 3 line: 1 } inverted: true } }
      sinks { output { block: 3 line: 1 } } sinks { output { block: 1 line: 0 } }
      sinks { source: 1 } sinks { constant: true } } })");
}

TEST(PortScans, ApplyVectorsThroughTheInterconnect) {
  const v1::Fabric fabric = PlaFabric(5, 3, 2, 2);
  for (const TestPort& port : PortsOf(fabric)) {
    TapBench bench(fabric, port);
    bench.CarryOut(port, TwoBlockStep(), "\x0A\x09\x0E\x0E");
    EXPECT_EQ(port.CyclesOf(TwoBlockStep()), bench.cycles);
  }
  const TestPort narrow = Must(TestPort::Of(fabric, Proto<v1::Port>("signals: 3")));
  EXPECT_TRUE(Fails(narrow.CheckStep(TwoBlockStep()), Code::kFailedPrecondition, "4 sinks"));
}

TEST(PortScans, LoadWhatTheBitstreamHasOverAnEarlierStep) {
  Random random(3);
  v1::Configuration pla;
  *pla.mutable_fabric() = PlaFabric(5, 3, 2, 2);
  *pla.mutable_pla() = TwoBlockStep().configuration().configuration();
  v1::Configuration mesh;
  *mesh.mutable_fabric() = MeshFabric(4, 5, 3);
  const v1::Step mesh_step = RandomMeshStep(mesh.fabric().mesh(), random);
  for (int i = 0; i < 3; ++i) {
    v1::MeshBlockConfiguration& block = *mesh.mutable_mesh()->add_blocks();
    block.set_row(2);
    block.set_col(i);
    *block.mutable_program() = mesh_step.mesh().programs(i);
  }
  for (const v1::Configuration& configuration : {pla, mesh}) {
    const v1::Fabric& fabric = configuration.fabric();
    const v1::Step earlier = fabric.has_pla() ? RandomPlaStep(fabric.pla(), random) : mesh_step;
    for (const TestPort& port : PortsOf(fabric)) {
      TapBench bench(fabric, port);
      bench.CarryOut(port, earlier, FlawlessAnswer(fabric, earlier));
      Must(port.CheckConfiguration(configuration));
      port.Load(configuration, [&](const Scan& scan) { bench.Play(scan); });
      EXPECT_EQ(bench.chip.Contents(), Bitstream(configuration, port));
    }
  }
}

TEST(PortDescription, HasTheReferenceCodesByDefault) {
  const v1::Fabric fabric = MeshFabric(4, 4, 2);
  const v1::Port port = Must(TestPort::Of(fabric, v1::Port())).completed();
  EXPECT_EQ(port.instructions().at("IDCODE"), "00001");
  EXPECT_EQ(port.instructions().at("RESPONSE"), "00111");
  EXPECT_EQ(port.instructions().at("PARALLEL"), "01011");
  EXPECT_EQ(port.instructions().at("BYPASS"), "11111");
  EXPECT_EQ(port.idcode(), "0A7E0001");
  EXPECT_EQ(port.clock_hz(), 10e6);
  EXPECT_TRUE(TestPort::Of(fabric, port).ok());
}

TEST(PortDescription, NamesTheFieldThatIsWrong) {
  const std::vector<std::pair<const char*, const char*>> cases = {
      {R"({"instruction_bits": 3})", "p.json: instruction_bits is 3"},
      {R"({"instructions": {"LOAD": "10000"}})", "unknown instruction 'LOAD'"},
      {R"({"instructions": {"SELECT": "100"}})", "instructions.SELECT is '100'"},
      {R"({"instructions": {"SELECT": "11111"}})", "instructions.SELECT is all 1s"},
      {R"({"instructions": {"BYPASS": "10000"}})", "instructions.BYPASS is 10000"},
      {R"({"instructions": {"SELECT": "00101"}})", "SELECT and instructions.PROGRAM both"},
      {R"({"idcode": "0A7E0002"})", "lowest bit"},
      {R"({"idcode": "chip"})", "idcode is 'chip'"},
      {R"({"chains": {"DATA": {}}})", "chains has the unknown instruction"},
      {R"({"chains": {"IDCODE": {"reversed": true}}})", "chains.IDCODE is not allowed"},
      {R"({"chains": {"PROGRAM": {"order": [1, 1]}}})", "chains.PROGRAM.order is not a perm"},
      {R"({"chains": {"PROGRAM": {"order": [0, 2]}}})", "chains.PROGRAM.order is not a perm"},
      {R"({"chains": {"PROGRAM": {"inverted": "0x"}}})", "chains.PROGRAM.inverted"},
      {R"({"parallel_chains": 33})", "parallel_chains is 33"},
      {R"({"devices_after": [4, 0]})", "devices_after[1] is 0"},
      {R"({"clock_hz": -1})", "clock_hz is -1"},
      {R"({"signals": 2000000})", "signals is 2,000,000"}};
  for (const auto& [text, error] : cases) EXPECT_TRUE(IsInvalid(ParsePort(text, "p.json"), error));
}

TEST(PortDescription, RefusesWorkThatThePortCannotDo) {
  EXPECT_TRUE(IsInvalid(TestPort::Of(PoolFabric(101, 11, 0), v1::Port()), "only a PLA array"));
  const v1::Fabric fabric = MeshFabric(4, 4, 3);
  const TestPort port = Must(TestPort::Of(fabric, v1::Port()));
  Random random(4);
  v1::Step step = RandomMeshStep(fabric.mesh(), random);
  step.mutable_mesh()->mutable_programs(0)->mutable_nanoblock()->set_reader(v1::READER_COMPARATOR);
  EXPECT_TRUE(Fails(port.CheckStep(step), Code::kFailedPrecondition, "no comparator"));
  EXPECT_TRUE(Fails(port.CheckStep(TwoBlockStep()), Code::kFailedPrecondition, "kind of step"));
  EXPECT_EQ(port.CyclesOf(TwoBlockStep()), 0);
}

}  // namespace
}  // namespace nanoate::port_test
