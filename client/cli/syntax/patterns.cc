// The commands for testers that play stored patterns.
#include <utility>

#include "client/cli/syntax/syntax.h"

namespace nanoate::cli {
namespace {

void AddPatternsExport(Syntax patterns, Arguments& arguments) {
  const Syntax write = patterns.Add("export", PatternsExport, "Write one round of the test");
  write.Footer(
      "  nanoate patterns export --fabric pla-small --out round1.svf\n"
      "  nanoate patterns export W03-12-7 --out round2.svf\n"
      "  nanoate patterns export --lot L1 --out next/round2.svf");
  write.Text("CHIP", arguments.chip, "Write this chip's next round").Optional();
  write.Text("--fabric NAME", arguments.fabric,
             "Write round 1, which is the same for all chips of this fabric");
  write.Text("--lot LOT", arguments.name, "Write the next round of every die that has one");
  write
      .Text("--out FILE", arguments.out,
            "Ends in .svf or .stil. With --lot, FOLDER/NAME.svf gives FOLDER/NAME-CHIP.svf")
      .Required();
  AddPortFile(write, arguments);
  AddInsertion(write, arguments,
               "Whose test goes on (default: that of the chip's newest imported round)");
  Checks(write, arguments);
}

void AddPatternsImport(Syntax patterns, Arguments& arguments) {
  const Syntax read = patterns.Add("import", PatternsImport, "Take a tester's log of one round");
  read.Footer(
      "  nanoate patterns import W03-12-7 fails.csv --patterns round1.svf\n"
      "  nanoate patterns import --lot L1 wafer3.stdf --patterns round1.svf\n"
      "  nanoate patterns import --lot L1 logs/ --patterns next/");
  read.Text("CHIP", arguments.chip, "The chip's name or serial number; not with --lot").Optional();
  read.Texts("LOG", arguments.logs,
             "CSV, OpenOCD's output, STDF or captured bits. With --lot, any number of\n"
             "files or folders; each log names its dies, or is named after its chip")
      .Optional();
  read.Text("--patterns FILE", arguments.patterns,
            "The file that the tester played, or a folder with each chip's file")
      .Required();
  read.Text("--lot LOT", arguments.name, "Take the logs of many dies of this lot");
  read.Text("--fabric NAME", arguments.fabric, "Refuse patterns that are for another fabric");
  AddInsertion(read, arguments,
               "Such as hot or final (default \"default\", or that of the round before)");
  AddMeta(read, arguments);
  read.Flag("--last-round", arguments.last_round,
            "End the test with this round, so that a die gets its bin now");
  read.Flag("--simulated", arguments.simulated, "The log comes from a simulation");
  for (const Option option : Sim(read, arguments))
    option.Under("To score the map against the simulated chip that made the log");
}

}  // namespace

absl::Status CheckPatternsExportWords(const Arguments& arguments) {
  const int named = static_cast<int>(!arguments.chip.empty()) +
                    static_cast<int>(!arguments.fabric.empty()) +
                    static_cast<int>(!arguments.name.empty());
  if (named == 1) return absl::OkStatus();
  return Invalid("give either --fabric NAME for round 1, or else CHIP or --lot LOT for the next ",
                 "round; see --help");
}

absl::Status PlacePatternsImportWords(Arguments& arguments) {
  std::vector<std::string>& logs = arguments.logs;
  if (arguments.name.empty()) {
    if (arguments.chip.empty()) return Invalid("CHIP is required, or --lot LOT; see --help");
    if (logs.size() > 1) return Invalid("a chip has one LOG in a round; for many dies, use --lot");
  } else if (!arguments.chip.empty()) {
    // With --lot there is no CHIP, so the word that was taken for it is the first log.
    logs.insert(logs.begin(), std::exchange(arguments.chip, ""));
  }
  return logs.empty() ? Invalid("LOG is required; see --help") : absl::OkStatus();
}

void AddPatternCommands(Syntax root, Arguments& arguments) {
  const Syntax patterns = root.Group("patterns", "Test on a tester that plays stored patterns");
  AddPatternsExport(patterns, arguments);
  AddPatternsImport(patterns, arguments);
}

}  // namespace nanoate::cli
