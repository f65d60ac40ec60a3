// The commands that describe and test chips.
#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "client/cli/syntax/syntax.h"
#include "model/base/text.h"

namespace nanoate::cli {
namespace {

void AddRecords(Syntax root, Arguments& arguments) {
  const auto fabric = root.Group("fabric", "Describe chip designs");
  fabric.Add("add", FabricAdd, "Store a fabric")
      .Text("FILE", arguments.file, "A Fabric message, as JSON or protobuf text");
  fabric.Add("list", FabricList, "List the fabrics");
  fabric.Add("show", FabricShow, "Show one fabric").Text("NAME", arguments.fabric, "Its name");
  const Syntax rtl =
      fabric.Add("rtl", FabricRtl, "Write a Verilog model of a chip behind its test port");
  rtl.Text("NAME", arguments.fabric, "The fabric's name; a PLA array or a mesh");
  rtl.Text("--out FILE", arguments.out,
           "The .v file to write; its BSDL goes beside it. A .bsd file gets only the BSDL")
      .Required();
  AddPortFile(rtl, arguments);
  Sim(rtl, arguments);
  const Syntax erase_fabric =
      fabric.Add("delete", FabricDelete, "Delete a fabric with its lots and chips");
  erase_fabric.Text("NAME", arguments.fabric, "The fabric's name");
  Yes(erase_fabric, arguments);

  const Syntax chip = root.Group("chip", "See, name and delete chips");
  chip.Add("list", ChipList, "List the chips")
      .Text("--search TEXT", arguments.name, "Only those with this in their name");
  Chip(chip.Add("show", ChipShow, "Show a chip's results, maps, mappings and runs"), arguments);
  const Syntax alias =
      chip.Add("alias", ChipAlias, "Give a chip a serial number, which every command then takes");
  Chip(alias, arguments);
  alias.Text("SERIAL", arguments.serial, "Its other name, such as that of its package");
  const Syntax erase_chip = chip.Add("delete", ChipDelete, "Delete a chip with all its records");
  Chip(erase_chip, arguments);
  Yes(erase_chip, arguments);
}

void AddComparatorOptions(Syntax test, Arguments& arguments) {
  const auto options = [&arguments] { return arguments.test.mutable_comparator(); };
  const auto words = [](const std::string& list) -> std::vector<std::string> {
    return absl::StrSplit(absl::AsciiStrToLower(list), absl::ByAnyChar(", "), absl::SkipEmpty());
  };
  const auto take_faults = [=](const std::string& list) {
    for (const std::string& word : words(list)) options()->add_faults(Printable(word));
    return true;
  };
  const auto take_scope = [=](const std::string& word) {
    const std::string name = absl::AsciiStrToUpper(word == "customized" ? "customised" : word);
    v1::ComparatorScope scope{};
    return v1::ComparatorScope_Parse("COMPARATOR_SCOPE_" + name, &scope) &&
           (options()->set_scope(scope), true);
  };
  const auto take_crosspoints = [=](const std::string& list) {
    return std::ranges::all_of(words(list), [&](const std::string& word) {
      const std::pair<std::string, std::string> wires =
          absl::StrSplit(word, absl::MaxSplits(':', 1));
      uint32_t h = 0;
      uint32_t v = 0;
      if (!ParseNumber(wires.first, h) || !ParseNumber(wires.second, v)) return false;
      v1::Crosspoint* crosspoint = options()->add_crosspoints();
      crosspoint->set_h(h);
      crosspoint->set_v(v);
      return true;
    });
  };
  const auto times = [=] { return options()->mutable_times(); };
  for (const Option option : {
           test.Word("--faults KIND,...", "Kinds of fault to look for (default all)", take_faults),
           test.Word("--scope SCOPE", "full (default), reduced or customised", take_scope),
           test.Word("--crosspoints H:V,...", "Those needed (default the standard gates')",
                     take_crosspoints),
           test.Flag("--recover", "Also look for AND-only and OR-only blocks",
                     [=] { options()->set_recovery(true); }),
           test.Setting<double>("--t-p SECONDS", "Time to program a crosspoint",
                                [=](double t) { times()->set_program(t); }),
           test.Setting<double>("--t-s SECONDS", "Time to set up the drives",
                                [=](double t) { times()->set_setup(t); }),
           test.Setting<double>("--t-test SECONDS", "Time to apply and read a pattern",
                                [=](double t) { times()->set_test(t); }),
       }) {
    option.Under("With --strategy comparator");
  }
}

void AddPoolOptions(Syntax test, Arguments& arguments) {
  const auto options = [&arguments] { return arguments.test.mutable_pool(); };
  const auto take_sections = [=](const std::string& word) {
    const std::pair<std::string, std::string> sides =
        absl::StrSplit(absl::AsciiStrToLower(word), absl::MaxSplits('x', 1));
    uint32_t rows = 0;
    uint32_t cols = 0;
    if (!ParseNumber(sides.first, rows) || !ParseNumber(sides.second, cols)) return false;
    options()->mutable_waves()->set_rows(rows);
    options()->mutable_waves()->set_cols(cols);
    return true;
  };
  for (const Option option : {
           test.Setting<double>("--yield SHARE",
                                "Stop at this share of the good components (default 0.99)",
                                [=](double y) { options()->set_yield(y); }),
           test.Setting<uint32_t>("--max-tilings N", "Stop after so many tilings (default 1000)",
                                  [=](auto n) { options()->set_max_tilings(n); }),
           test.Setting<double>("--defect-rate RATE",
                                "For tilings and two-phase (default: estimated)",
                                [=](double p) { options()->set_defect_rate(p); }),
           test.Setting<uint32_t>("--n1 N",
                                  "two-phase: rounds of probability assignment (default 6)",
                                  [=](auto n) { options()->set_assignment_rounds(n); }),
           test.Setting<uint32_t>("--n2 N", "two-phase: rounds of defect location (default 4)",
                                  [=](auto n) { options()->set_location_rounds(n); }),
           test.Word("--waves ROWSxCOLS",
                     "The sections' layout; tested ones then test their neighbours", take_sections),
           test.Setting<uint32_t>("--testers N",
                                  "External testers that begin the waves (default 1)",
                                  [=](auto n) { options()->mutable_waves()->set_testers(n); }),
       }) {
    option.Under("For a pool");
  }
}

void AddCrossbarOptions(Syntax test, Arguments& arguments) {
  const auto options = [&arguments] { return arguments.test.mutable_crossbar(); };
  // In the message, 0 would stand for the default.
  const auto count = [&](const std::string& usage, const std::string& help,
                         void (v1::CrossbarOptions::*set)(uint32_t)) {
    const auto take = [=](const std::string& word) {
      uint32_t n = 0;
      return ParseNumber(word, n) && n > 0 && ((options()->*set)(n), true);
    };
    test.Word(usage, help, take).Under("For a crossbar");
  };
  count("--attempts N", "Writes to bring a cell into a state (default 5)",
        &v1::CrossbarOptions::set_attempts);
  count("--cycles N", "Turn each cell on and off so often (default 1)",
        &v1::CrossbarOptions::set_cycles);
  count("--cycles-in-doubt N",
        "The same for a cell that missed a write (default --cycles, or else 3)",
        &v1::CrossbarOptions::set_cycles_in_doubt);
}

void AddTest(Syntax root, Arguments& arguments) {
  const auto test = root.Add("test", Test, "Find a chip's defects and store its defect map");
  test.Footer(
      "Without --sim or --sim-faults the run waits for a real tester.\n"
      "Repeating an interrupted command resumes its run.\n\n"
      "  nanoate test W03-12-7 --fabric pla-small --sim seed=1,open=0.1,closed=0.02,line=0.02");
  test.Text("CHIP", arguments.chip, "The chip's name or serial number; --estimate needs none")
      .Optional();
  Fabric(test, arguments);
  TestOptions(test, arguments);
  AddInsertion(test, arguments);
  AddMeta(test, arguments);
  test.Flag("--estimate", arguments.estimate,
            "Only say how long the test of a PLA array or a mesh would take");
  AddPortFile(test, arguments);
  AddComparatorOptions(test, arguments);
  AddPoolOptions(test, arguments);
  AddCrossbarOptions(test, arguments);
}

void AddDefects(Syntax root, Arguments& arguments) {
  const auto defects = root.Group("defects", "Show, export and import defect maps");
  const auto show = defects.Add("show", DefectsShow, "Describe a chip's defect map");
  const std::string one_insertion = "Only this insertion's map (default: all of them, merged)";
  const Option exported = ChipOrDefectsFile(show, arguments);
  AddInsertion(show, arguments, one_insertion).Excludes(exported);
  Chip(defects.Add("list", DefectsList, "List the versions of a chip's defect map"), arguments);
  const auto write = defects.Add("export", DefectsExport, "Write a defect map to a file");
  Chip(write, arguments);
  write.Text("--out FILE", arguments.out, "Ends in .csv, .ndm or .png").Required();
  Version(write, arguments);
  const auto query =
      defects.Add("query", DefectsQuery, "List the defects at a point or in a window");
  Chip(query, arguments);
  query.Text("WINDOW", arguments.window,
             "Mesh: ROW,COL[,ROWS,COLS]. Crossbar: [ARRAY,]ROW,COL[,ROWS,COLS].\n"
             "Else FIRST[,COUNT] of the blocks or components");
  Version(query, arguments);
  for (const auto command : {write, query}) {
    command.Text("--partial NAME", arguments.partial, "One of the version's partial maps");
    AddInsertion(command, arguments, one_insertion);
  }
  const auto compress =
      defects.Add("compress", DefectsCompress, "Add a version that is a Bloom filter");
  Chip(compress, arguments);
  compress.Value("--bloom RATE", arguments.bloom, "Most good sites to give up, such as 0.01")
      .Required();
  compress.Flag("--drop-exact", arguments.drop_exact, "Delete the exact map");
  Version(compress, arguments);
  const auto diff = defects.Add("diff", DefectsDiff, "List where two defect maps differ");
  Chip(diff, arguments);
  Version(diff, arguments);
  diff.Value("--from N", arguments.other_version,
             "The version to compare with (default the one before)");
  diff.Text("--from-chip NAME", arguments.other_chip, "Compare with a map of this chip");
  AddInsertion(diff, arguments, one_insertion);
  diff.Text("--other-insertion NAME", arguments.other_insertion,
            "Compare with this insertion's map, by default in the same version");
  const auto take_out = defects.Add("void", DefectsVoid, "Take a version out of use");
  Chip(take_out, arguments);
  Version(take_out, arguments);
  Reason(take_out, arguments);
  const auto read = defects.Add("import", DefectsImport, "Add a version from a file");
  Chip(read, arguments);
  read.Text("FILE", arguments.file, "A CSV or .ndm file");
  Fabric(read, arguments);
  AddInsertion(read, arguments, "Whose map it is (default: as the file says, or else \"default\")");
}

}  // namespace

void AddChipCommands(Syntax root, Arguments& arguments) {
  root.Add("demo", Demo, "Take an example circuit through the whole job")
      .Text("--out FILE", arguments.out, "The picture to write (default nanoate-demo.svg)");
  AddRecords(root, arguments);
  AddTest(root, arguments);
  AddDefects(root, arguments);
}

}  // namespace nanoate::cli
