// Fabric files and defect files.
#include "model/base/csv.h"
#include "model/defects/defect_csv.h"
#include "model/fabric.h"
#include "tests/support/matchers.h"

namespace nanoate {
namespace {

TEST(FabricFile, ReadsJsonAndText) {
  for (const char* text : {
           R"({"name": "p", "pool": {"components": 9, "circuit_size": 3}})",
           "\xEF\xBB\xBF// A comment\r\n{\"Name\": \"p\", \"POOL\": {\"components\": \"9\", "
           "\"circuitSize\": 3.0}}",
           "# A comment\nname: 'p'\npool { components: 9 circuit_size: 3 }",
       }) {
    EXPECT_EQ(Describe(Must(ParseFabric(text, "f"))),
              "pool of 9 components, circuits of 3, count limit 0");
  }
}

TEST(FabricFile, RefusesWithTheCause) {
  const std::pair<std::string, const char*> cases[] = {
      {"{\"name\": \"p\",\n \"pla\" {}}", "f:2: not valid JSON"},
      {R"({"name": "p", "pla": {"block": 1}})", "unknown key 'block'; expected blocks, inputs"},
      {R"({"name": "p", "name": "q"})", "'name' is given twice"},
      {R"({"name": "p"})", "needs one of"},
      {R"({"mesh": {"rows": 1, "cols": 1, "wires": 2}})", "needs a name"},
      {"name: 'p'\nmesh {colls: 1}", "f:2:"},
      {"name: 'p' mesh {rows: 1 cols: 1 wires: 1}", "mesh.wires is 1, but must be from 2 to 16"},
      {"name: 'p' mesh {cols: 1 wires: 2}", "mesh.rows is 0"},
      {"name: 'p' mesh {rows: 1000000 cols: 1000000 wires: 2}", "the limit is 536,870,912"},
      {"name: 'p' pla {blocks: 1000000000000000000 inputs: 1 products: 1 outputs: 1}",
       "pla.blocks"},
      {"name: 'p' pool {components: 2 circuit_size: 3}", "pool.circuit_size is 3"},
      {std::string(100'000, '['), "nested deeper"},
  };
  for (const auto& [text, error] : cases) EXPECT_TRUE(IsInvalid(ParseFabric(text, "f"), error));
}

absl::StatusOr<std::string> Rewritten(absl::string_view csv, const v1::Fabric& fabric) {
  ASSIGN_OR_RETURN(const DefectMap map, ReadDefectCsv({csv, "f"}, fabric));
  std::string text;
  WriteDefectCsv(map, [&](absl::string_view piece) { absl::StrAppend(&text, piece); });
  return text;
}

TEST(DefectCsv, ReadsWhatSpreadsheetsSave) {
  const std::string clean =
      "block,fault,product,input,output\n0,open,1,2,\n1,closed,0,,1\n1,broken,,2,\n";
  for (const std::string& text : std::vector<std::string>{
           clean,
           "\xEF\xBB\xBFWafer 3;;\r\n\r\nBlock;FAULT;Product;Input;Output\r\n0;Open;1;2\r\n;;;;\r\n"
           "1; closed ;0;;1\r\n1;broken;;2;",
           "note\tfault\tinput\toutput\tproduct\tblock\n\"a\n\"\"b\"\topen\t2.0\t\t1.0\t0\n"
           "# \"\n\tclosed\t\t1\t0\t1\n\tbroken\t2\t\t\t1\n",
           clean + clean,
       }) {
    EXPECT_EQ(Must(Rewritten(text, PlaFabric(2, 3, 2, 2))), clean) << text;
  }
}

TEST(DefectCsv, RefusesWithLineAndCause) {
  const std::pair<const char*, const char*> cases[] = {
      {"2,open,0,0,", "f:2: block 2 is outside 0 to 1"},
      {"0,open,0,,", "f:2: open needs a product"},
      {"0,broken,0,0,", "f:2: broken needs exactly one"},
      {"0,short,0,0,", "f:2: fault 'short' is not"},
      {"1.000,open,0,0,", "f:2: block '1.000' is not a whole number"},
      {"0,open,0,0,\n0,closed,0,0,", "f:3: an earlier row calls the same place open"},
      {"0,open,0,0,,7", "f:2: the row has 6 cells"},
      {"0,\"open", "f:2: a quote is never closed"},
  };
  const v1::Fabric fabric = PlaFabric(2, 3, 2, 2);
  for (const auto& [rows, error] : cases) {
    EXPECT_TRUE(IsInvalid(
        Rewritten(absl::StrCat("block,fault,product,input,output\n", rows), fabric), error));
  }
  EXPECT_TRUE(IsInvalid(Rewritten("0,open,0,0,\n", fabric), "f:1: no header row"));
}

TEST(DefectCsv, ASpreadsheetsErrorIsNoComment) {
  for (const char* error : {"#DIV/0!", "#N/A", "#REF!", "#NAME?", "####"}) {
    const std::string csv = absl::StrCat("component,fault\n", error, ",defective\n");
    EXPECT_TRUE(IsInvalid(ReadDefectCsv({csv, "f"}, PoolFabric(9, 3, 0)), "f:2: component"))
        << error;
  }
}

TEST(CsvText, NeverBeginsAFormula) {
  EXPECT_EQ(CsvText("W03"), "W03");
  EXPECT_EQ(CsvText("=1+\"2\""), "\"'=1+\"\"2\"\"\"");
}

}  // namespace
}  // namespace nanoate
