#include <csignal>
#include <filesystem>
#include <optional>

#include "model/base/message_file.h"
#include "nanoate/v1/configuration.pb.h"
#include "storage/map_codes/packed_map.h"
#include "tests/support/matchers.h"
#include "tests/support/programs.h"

namespace nanoate {
namespace {

const std::string kSim = " --sim seed=1,open=0.1,closed=0.02,line=0.02 ";
const std::string kAdder = SourcePath("examples/adder4.blif");

class Cli : public testing::Test {
 protected:
  Finished TestChip(int blocks) {
    return work_.Ok("test c --fabric " + work_.Add(PlaFabric(blocks, 7, 7, 3)) + kSim);
  }

  void ExpectRefusal(absl::string_view line, int status, const char* error) {
    const Finished result = work_.Nanoate(line);
    EXPECT_EQ(result.status, status) << line;
    EXPECT_THAT(result.err, HasSubstr(error)) << line;
  }

  // Maps every circuit of a shared folder, and has ABC compare the readback with the original.
  void MapAll(const std::string& folder) {
    TestChip(3000);
    for (const auto& entry :
         std::filesystem::directory_iterator(SharedPath("circuits/" + folder))) {
      std::string original = entry.path();
      work_.Ok("map c --readback back.blif" + kSim, {original});
      if (std::set<std::string>{"amd", "dekoder", "mish", "bw", "s27"}.contains(
              FileStem(original))) {
        work_.Ok("circuit convert --out flat.blif", {original});  // ABC cannot read these.
        original = "flat.blif";
      }
      EXPECT_TRUE(work_.Cec(original, "back.blif")) << entry.path();
    }
  }

  WorkFolder work_;
};

TEST_F(Cli, TheDemoRunsAnywhereAndTwice) {
  EXPECT_THAT(work_.Nanoate("demo").out, HasSubstr("ABC proves the two equivalent"));
  EXPECT_EQ(work_.Ok("demo").Json("equivalent"), "true");
  EXPECT_THAT(work_.Read("nanoate-demo.svg"), HasSubstr(">cout</text>"));
}

TEST_F(Cli, MapsI10InProcessAndThroughAServer) {
  SKIP_WITHOUT_SHARED();
  const std::string i10 = SharedPath("circuits/mcnc/i10.blif");
  std::optional<ServerProcess> server;
  for (int round = 0; round < 2; ++round) {
    if (round == 1) server.emplace(work_);
    EXPECT_EQ(TestChip(1200).Number("escapes"), 0);
    EXPECT_EQ(work_.Ok("map c --readback back.blif" + kSim, {i10}).Json("equivalent"), "true");
    EXPECT_TRUE(work_.Cec(i10, "back.blif"));
  }
}

TEST_F(Cli, MapsEveryMcncCircuit) {
  SKIP_WITHOUT_SHARED();
  MapAll("mcnc");
}

TEST_F(Cli, MapsEveryEspressoExample) {
  SKIP_WITHOUT_SHARED();
  MapAll("pla");
}

TEST_F(Cli, AReadbackOfTheWrongChipIsNotEquivalent) {
  TestChip(30);
  const Finished wrong =
      work_.Nanoate("--json map c --readback back.blif --sim seed=2,open=0.1", {kAdder});
  EXPECT_EQ(wrong.status, 1);
  EXPECT_EQ(wrong.Json("equivalent"), "false");
  EXPECT_FALSE(work_.Cec(kAdder, "back.blif"));
}

TEST_F(Cli, MapsVerilogWithItsLatches) {
  TestChip(30);
  const std::string counter = SourcePath("examples/counter.v");
  EXPECT_EQ(work_.Ok("circuit convert --out flat.blif", {counter}).Number("latches"), 4);
  work_.Ok("map c --readback back.blif" + kSim, {counter});
  EXPECT_TRUE(work_.Cec("flat.blif", "back.blif"));
  work_.Write("bad.v", "module m(input a, output y);\n assign y = a +;\nendmodule\n");
  ExpectRefusal("circuit check bad.v", 2, "bad.v:2: syntax error");
  work_.Write("bad.v", "module m(input a, output y);\n wire w;\n assign y = a & w;\nendmodule\n");
  ExpectRefusal("circuit check bad.v", 2, "has no driver");
}

TEST_F(Cli, ExportsAndImportsDefectMaps) {
  const std::string fabric = TestChip(30).Json("fabric");
  work_.Ok("defects export c --out a.csv");
  work_.Ok("defects import d a.csv --fabric " + fabric);
  work_.Ok("defects export d --out d.ndm");
  EXPECT_EQ(work_.Ok("defects import c d.ndm").Number("version"), 2);
  work_.Ok("defects export c --out b.csv");
  EXPECT_EQ(work_.Read("a.csv"), work_.Read("b.csv"));
  // The file has the stored map, and its provenance around that.
  EXPECT_EQ(work_.Ok("defects show c").Number("stored_bytes"),
            Must(PackedMap::Parse(work_.Read("d.ndm"))).bytes().size());
  EXPECT_EQ(work_.Ok("map d --sim-faults a.csv", {kAdder}).Json("equivalent"), "true");
}

TEST_F(Cli, WritesOneConfigurationInEveryFormat) {
  TestChip(30);
  work_.Ok("map c --out a.pb", {kAdder});
  for (const std::string name : {"a.json", "a.txtpb"}) {
    work_.Ok("mapping export 1 --out " + name);
    EXPECT_EQ(Proto<v1::Configuration>(work_.Read(name)).SerializeAsString(), work_.Read("a.pb"));
  }
}

TEST_F(Cli, ExitStatusesTellTheKindOfFailure) {
  TestChip(2);
  work_.Write("adder.blif", Must(ReadFile(kAdder)));
  ExpectRefusal("map c adder.blif", 1, "does not fit");
  ExpectRefusal("map c missing.blif", 2, "missing.blif: cannot read");
  ExpectRefusal("map c adder.blif --out a.doc", 2, "must be one of");
  ExpectRefusal("map c adder.blif --readback a.blif", 2, "add --sim");
  ExpectRefusal("map other adder.blif", 2, "there is no chip 'other'");
  ExpectRefusal("test c --sim open=2", 2, "open must be a chance");
  ExpectRefusal("test c --sim block=0.1", 2, "has no key 'block'");
  ExpectRefusal("tset c", 2, "unexpected 'tset'");
  ServerProcess server(work_);
  server.Signal(SIGTERM);
  EXPECT_EQ(server.Wait().status, 0);
  ExpectRefusal("fabric list", 3, "cannot reach the server");
}

TEST_F(Cli, FollowsARunThatAnotherTesterCarriesOut) {
  const ServerProcess server(work_);
  const std::string fabric = work_.Add(PlaFabric(30, 7, 7, 3));
  Child follower(work_.Command("--json test c --fabric " + fabric), work_.path());
  follower.AwaitLine("waits for a tester");
  const Finished tester = work_.Ok("test c" + kSim);
  EXPECT_EQ(follower.Wait().Json("usable"), tester.Json("usable"));

  Child second(work_.Command("test c"), work_.path());
  second.AwaitLine("waits for a tester");
  EXPECT_EQ(work_.Ok("run list --state queued").Json("runs/0/run"), "2");
  EXPECT_EQ(work_.Ok("run cancel 2").Json("state"), "cancelled");
  EXPECT_EQ(second.Wait().status, 1);
}

}  // namespace
}  // namespace nanoate
