#include "absl/strings/str_split.h"
#include "model/defects/defect_csv.h"
#include "model/mesh/tile.h"
#include "tests/support/matchers.h"

namespace nanoate {
namespace {

Wires WiresWith(absl::string_view text, absl::string_view marks) {
  Wires wires = 0;
  for (size_t i = 0; i < text.size(); ++i) wires |= absl::StrContains(marks, text[i]) ? Wire(i) : 0;
  return wires;
}

TEST(Nanoblock, AgreesWithAllTheVectors) {
  SKIP_WITHOUT_SHARED();
  const std::vector<std::string> lines =
      absl::StrSplit(Must(ReadFile(SharedPath("vectors/nanoblock.csv"))), absl::ByAnyChar("\r\n"),
                     absl::SkipEmpty());
  ASSERT_EQ(lines.size(), 3001);
  for (size_t line = 1; line < lines.size(); ++line) {
    const std::vector<std::string> cells = absl::StrSplit(lines[line], ',');
    const int k = std::stoi(cells[0]);
    const auto drives = [](const std::string& text) {
      return Drives{WiresWith(text, "01"), WiresWith(text, "U"), WiresWith(text, "D")};
    };
    NanoProgram program{drives(cells[1]), drives(cells[2])};
    for (int h = 0; h < k; ++h) program.crosspoints[h] = WiresWith(cells[3].substr(h * k, k), "1");
    const auto wire = [](const std::string& text) {
      return static_cast<int8_t>(text.empty() ? -1 : std::stoi(text));
    };
    std::vector<Fault> faults;
    if (!cells[4].empty()) {
      const auto kind = std::ranges::find(kFaultKindNames, cells[4]) - kFaultKindNames.begin();
      faults.push_back({static_cast<FaultKind>(kind), wire(cells[5]), wire(cells[6])});
    }
    const Outputs out = Settle(k, Must(NanoProgram::Unpack(program.Pack(k), k)),
                               WiresWith(cells[1], "1"), WiresWith(cells[2], "1"), faults);
    EXPECT_TRUE(out == (Outputs{WiresWith(cells[7], "1"), WiresWith(cells[8], "1")}))
        << lines[line];
  }
}

TEST(Switchblock, GoingStraightBorrowsAWire) {
  SwitchProgram program(3);
  program.JoinWestToSouth(2, 1);
  program.JoinEastAndSouth(0, 1);
  program.JoinNorthToEast(0, 2);
  const Routing routing = Must(Routing::Of(Must(SwitchProgram::Unpack(program.Pack(), 3))));
  EXPECT_TRUE(routing.Route(0b100, 0) == (Outputs{0b001, 0b010}));
  EXPECT_TRUE(routing.Route(0b011, 0b111) == (Outputs{0b100, 0}));
  program.JoinNorthToEast(1, 0);
  EXPECT_TRUE(IsInvalid(Routing::Of(program), "both driven"));
}

TEST(MeshCsv, TakesFaultsAndVerdicts) {
  const v1::Fabric fabric = MeshFabric(2, 3, 3);
  const auto read = [&](const char* rows) {
    return ReadDefectCsv({absl::StrCat("row,col,fault,h,v\n", rows), "f"}, fabric);
  };
  EXPECT_THAT(Must(read("0,0,AND_ONLY\n0,1,stuck1,,\n1,1,bridge_or,1,\n")).codes(),
              testing::ElementsAre(CodeOf(BlockState::kAndOnly), CodeOf(BlockState::kUnusable), 0,
                                   0, CodeOf(BlockState::kUnusable), 0));
  EXPECT_TRUE(
      IsInvalid(read("0,1,bridge_or,1,"), "f:2: row + col is odd, so this is a switchblock"));
  EXPECT_TRUE(IsInvalid(read("0,0,stuck0,,"), "f:2: stuck0 needs either h or v"));
  EXPECT_TRUE(IsInvalid(read("0,0,crosspoint_on,1,"), "f:2: crosspoint_on needs h and v"));
  EXPECT_TRUE(IsInvalid(read("0,0,bridge_or,,2"), "f:2: wire 2 is the last"));
  EXPECT_TRUE(IsInvalid(read("0,0,open,3,"), "f:2: h 3 is outside 0 to 2"));
}

}  // namespace
}  // namespace nanoate
