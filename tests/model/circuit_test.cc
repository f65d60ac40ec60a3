#include "model/circuit/abc.h"
#include "model/circuit/blif.h"
#include "model/circuit/circuit_file.h"
#include "model/circuit/interface.h"
#include "tests/support/circuits.h"
#include "tests/support/matchers.h"

namespace nanoate {
namespace {

constexpr char kHead[] = ".model m\n.inputs a b\n.outputs y\n";

absl::StatusOr<Circuit> Blif(absl::string_view body) {
  return ParseCircuit(absl::StrCat(kHead, body), "m.blif");
}
std::string Tables(absl::string_view text) { return TruthTables(Must(ParseCircuit(text, "file"))); }

TEST(Blif, ReadsEveryFormOfCover) {
  const std::pair<const char*, const char*> cases[] = {
      {".names a b y\n11 1\n.end\n", "0001"},
      {".names a b y\n11 0\n", "1110"},
      {".names a \\\n b\\\n y # why\n1- 1\n\n-1 1", "0111"},
      {".names y\n1\n", "1111"},
      {".names y\n0\n", "0000"},
      {".names y\n", "0000"},
      {".names y\n -\n", "0000"},
      {".names a b y\n.end\n", "0000"},
      {".names a b y\n-- 0\n", "0000"},
      {".names t y\n0 1\n.conn b t\n", "1100"},
      {".names a b y\n10 1\n.cname g\n.attr src \"x y\"\n.param W 01\n.delay a INV 1 1\n", "0100"},
      {".names a b y\n01 1\n.exdc\n.inputs a b\n.outputs y\n.names a y\n1 1\n.end\n", "0010"},
      {".names a $0\\q[3:0]<é>=\n1 1\n.names $0\\q[3:0]<é>= y\n1 1\n", "0101"},
  };
  for (const auto& [body, table] : cases) {
    const Circuit circuit = Must(Blif(body));
    EXPECT_EQ(TruthTables(circuit), table) << body;
    EXPECT_EQ(Tables(WriteBlif(circuit)), table) << body;
  }
  EXPECT_EQ(Tables(".inputs a b\n.outputs b a\n"), "0011 0101");
}

TEST(Blif, KeepsLatchesInEveryForm) {
  const std::string latches =
      ".latch a y\n.latch a q1 1\n.latch a q2 re clk\n.latch a q3 ah NIL 0\n.latch q3 q4 fe b 2\n";
  EXPECT_THAT(WriteBlif(Must(Blif(latches))),
              HasSubstr(".latch a y 3\n.latch a q1 1\n.latch a q2 re clk 3\n.latch a q3 ah NIL 0\n"
                        ".latch q3 q4 fe b 2\n"));
}

TEST(Blif, FlattensSubcircuits) {
  const Circuit adder = LoadExample("adder4.blif");
  for (uint64_t pattern = 0; pattern < 512; ++pattern) {
    std::vector<uint64_t> inputs(9);
    for (int i = 0; i < 9; ++i) inputs[i] = pattern >> i & 1;
    const std::vector<uint64_t> values = Evaluate(adder, inputs);
    uint64_t sum = 0;
    for (int i = 0; i < 5; ++i) sum |= (values[adder.outputs[i]] & 1) << i;
    ASSERT_EQ(sum, pattern % 16 + pattern / 16 % 16 + pattern / 256);
  }
  // The inner signal must not be confused with an outer one that has its flattened name.
  EXPECT_EQ(
      TruthTables(Must(Blif(".subckt inv i=a o=inv$1.t\n.names inv$1.t y\n1 1\n.end\n"
                            ".model inv\n.inputs i\n.outputs o\n.conn i t\n.names t o\n0 1\n"))),
      "1010");
}

TEST(Blif, RefusesWithLineAndCause) {
  const std::pair<const char*, const char*> cases[] = {
      {".names a t y\n11 1\n.names y t\n1 1\n", "m.blif:4: combinational loop: 'y' -> 't' -> 'y'"},
      {".conn a y\n.conn b y\n", "m.blif:5: signal 'y' has two drivers (the first is on line 4)"},
      {".conn b a\n", "m.blif:4: signal 'a' has two drivers (the first is on line 2)"},
      {".names a c y\n11 1\n.end\n", "m.blif:4: signal 'c' is used but has no driver"},
      {".subckt nand2 A=a Y=y\n", "m.blif:4: unknown cell 'nand2'"},
      {".gate nand2 A=a Y=y\n", "m.blif:4: unknown cell 'nand2'"},
      {".subckt m a=a y=y\n", "m.blif:4: model 'm' contains itself"},
      {".subckt s q=a\n.model s\n.inputs i\n", "m.blif:4: model 's' has no port 'q'"},
      {".names a b y\n11 1\n0",
       "m.blif:6: the row should have 2 input columns and an output; is the"},
      {".names a b y\n", "m.blif:4: the file is cut short"},
      {".names a \\\n", "m.blif:4: the file is cut short"},
      {"", "m.blif:3: signal 'y' is used but has no driver; there is no .end"},
      {".names a b y\n11 1\n00 0\n", "m.blif:6: one .names mixes"},
      {".names a b y\n1x 1\n", "m.blif:5: 'x' in a row"},
      {".latch a y up clk\n", "m.blif:4: latch type 'up'"},
      {".conn a y\n.conn a caf\xE9\n", "m.blif:5: the name 'caf\\xe9' is not UTF-8"},
  };
  for (const auto& [body, error] : cases) EXPECT_TRUE(IsInvalid(Blif(body), error));
}

TEST(Blif, RefusesHierarchiesPastTheLimits) {
  const auto tower = [](int levels, int copies) {
    std::string text = ".subckt s0 i=a\n.conn a y\n";
    for (int i = 0; i < levels; ++i) {
      absl::StrAppend(&text, ".model s", i, "\n.inputs i\n");
      for (int c = 0; c < copies; ++c) absl::StrAppend(&text, ".subckt s", i + 1, " i=i\n");
    }
    return Blif(absl::StrCat(text, ".model s", levels, "\n.inputs i\n.end\n"));
  };
  EXPECT_TRUE(tower(99, 1).ok());
  EXPECT_TRUE(IsInvalid(tower(100, 1), "nested deeper than 100"));
  EXPECT_TRUE(IsInvalid(tower(80, 2), "more than 5,000,000 elements"));
}

TEST(Espresso, ReadsEveryType) {
  const std::pair<const char*, const char*> cases[] = {{"f", "1000"},  {"fd", "1000"},
                                                       {"fr", "1000"}, {"fdr", "1000"},
                                                       {"r", "1011"},  {"dr", "1001"}};
  for (const auto& [type, table] : cases) {
    EXPECT_EQ(Tables(absl::StrCat(".i 2\n.o 1\n.type ", type, "\n00 1\n10 0\n01 -\n11 ~\n")), table)
        << type;
  }
  EXPECT_EQ(Tables(".i 2\n.o 1\n.type esop\n1- 1\n-1 1\n.e\n"), "0110");
}

TEST(Espresso, ReadsRowsAsPeopleWriteThem) {
  EXPECT_EQ(Tables("a title\n.i 2\n.o 2\n1 2|4~\n0\n1 0\n1\n"), "0101 0010");
  const Circuit named =
      Must(ParseCircuit(".i 2\n.o 1\n.ilb p\n q\n.ob r\n.p 1\n11 1\n.e\njunk", "f"));
  EXPECT_THAT(WriteBlif(named), HasSubstr(".inputs p q\n.outputs r\n"));
  const Circuit plain = Must(ParseCircuit(".i 11\n.o 10\n.e\n", "f"));
  EXPECT_EQ(plain.names[plain.inputs[1]] + plain.names[plain.outputs[9]], "x01z9");
}

TEST(Espresso, RefusesWithLineAndCause) {
  const std::pair<const char*, const char*> cases[] = {
      {"\n.mv 3 2 4\n", "f:2: multi-valued PLA"},
      {".i 2\n.o 1\n11 1\n0", "f:4: the file is cut short"},
      {".i 2\n.o 1\n.p 2\n11 1\n", "f:4: the file is cut short: .p says 2 rows"},
      {".i 2\n.o 1\n1 1\n00 1\n", "f:3: the row does not have the 3 columns"},
      {".i 2\n.o 1\n~1 1\n", "f:3: '~' among the inputs"},
      {".i 2\n.o 1\n.ilb a a\n.e\n", "f:3: two ports are named 'a'"},
      {".i 2\n.o 1\n.ilb a b c\n.e\n", "f:3: .ilb has 3 names"},
      {".i 99999999999\n", "f:1: .i needs a number"},
      {".i 2\n11 1\n", "f:2: a row comes before .i and .o"},
  };
  for (const auto& [text, error] : cases) EXPECT_TRUE(IsInvalid(ParseCircuit(text, "f"), error));
}

TEST(CircuitFile, ReadsAnyEncodingAndLineEnd) {
  const std::string text = ".i 2\r\n.o 1\r10 1\r\n";
  std::string little = "\xFF\xFE";
  std::string big;
  for (const char c : text) {
    little += {c, '\0'};
    big += {'\0', c};
  }
  for (const std::string& bytes : {"\xEF\xBB\xBF" + text, little, big})
    EXPECT_EQ(Tables(bytes), "0100");
  EXPECT_TRUE(IsInvalid(ParseCircuit(little + "x", "f"), "f:3: the UTF-16LE text is damaged"));
}

TEST(Circuit, SurvivesBeingWrittenAndTakenApart) {
  for (uint64_t seed = 0; seed < 200; ++seed) {
    const Circuit circuit = RandomCircuit(seed, 4, 12, 4);
    const Circuit again = Assemble(InterfaceOf(circuit), LogicOf(circuit));
    ASSERT_EQ(Tables(WriteBlif(again)), TruthTables(circuit)) << seed;
  }
}

TEST(Abc, FindsADifferenceInOnePatternOfABillion) {
  Circuit wide{.name = "wide"};
  for (int i = 0; i < 30; ++i) wide.inputs.push_back(wide.AddSignal());
  wide.outputs = {wide.AddSignal()};
  Circuit zero = wide;
  wide.gates = {Gate::And(wide.outputs[0], wide.inputs)};
  zero.gates = {Gate::Constant(zero.outputs[0], false)};
  EXPECT_FALSE(Must(Equivalent(wide, zero, Job())));
  EXPECT_TRUE(Must(Equivalent(wide, Must(Synthesise(wide, "if -K 3", Job())), Job())));
}

TEST(Blif, AModelWithoutPortsIsRefused) {
  EXPECT_TRUE(
      IsInvalid(ParseCircuit(".exdc\n.names a\n.end\n", "f"), "f:1: the model has neither"));
}

}  // namespace
}  // namespace nanoate
