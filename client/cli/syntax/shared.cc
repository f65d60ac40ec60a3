// Options that several commands have.
#include <filesystem>
#include <utility>

#include "client/cli/syntax/syntax.h"
#include "model/lot/meta.h"

namespace nanoate::cli {
namespace {

absl::Status ReadMetaWords(Arguments& arguments) {
  Meta meta;
  for (const std::string& word : arguments.meta_words) {
    const size_t equals = word.find('=');
    if (equals == std::string::npos)
      return Invalid("--meta ", Quote(word), " is not KEY=VALUE, as in temperature=125");
    const std::string key = word.substr(0, equals);
    const std::string value = word.substr(equals + 1);
    if (arguments.meta.emplace(key, value).first->second != value)
      return Invalid("--meta gives ", Quote(key), " two different values");
    meta[key] = value;
  }
  return CheckMeta(meta);
}

// With --defects the command has no CHIP, so the word that was taken for it belongs to the next
// argument. The parser cannot know that, so it requires none of them, and we check here.
absl::Status PlaceWordsAfterChip(Command* chosen, Arguments& arguments) {
  std::vector<std::string>& circuits = arguments.circuit.files;
  if (arguments.defects_file.empty()) {
    if (arguments.chip.empty()) return Invalid("CHIP is required, or --defects FILE; see --help");
  } else if (!arguments.chip.empty()) {
    std::error_code unreadable;
    if (chosen == Map &&
        (circuits.empty() || std::filesystem::exists(arguments.chip, unreadable))) {
      circuits.insert(circuits.begin(), std::exchange(arguments.chip, ""));
    } else if (chosen == Place && arguments.file.empty()) {
      arguments.file = std::exchange(arguments.chip, "");
    } else {
      return Invalid("--defects takes the place of CHIP; leave out ", Quote(arguments.chip));
    }
  }
  if (chosen == Map && circuits.empty()) return Invalid("CIRCUIT is required; see --help");
  if (chosen == Place && arguments.file.empty())
    return Invalid("FILE is required: a matrix or a model; see --help");
  return absl::OkStatus();
}

// An estimate is about a fabric, so it can do without a chip.
absl::Status CheckTestWords(const Arguments& arguments) {
  if (arguments.estimate) {
    if (!arguments.chip.empty() || !arguments.fabric.empty()) return absl::OkStatus();
    return Invalid("--estimate needs CHIP or --fabric NAME; see --help");
  }
  if (arguments.chip.empty()) return Invalid("CHIP is required; see --help");
  if (arguments.port.empty()) return absl::OkStatus();
  return Invalid("--port is for --estimate; a live tester knows its chip's port itself");
}

}  // namespace

absl::Status CompleteArguments(Command* chosen, Arguments& arguments) {
  if (chosen == Test) RETURN_IF_ERROR(CheckTestWords(arguments));
  if (chosen == PatternsExport) RETURN_IF_ERROR(CheckPatternsExportWords(arguments));
  if (chosen == PatternsImport) RETURN_IF_ERROR(PlacePatternsImportWords(arguments));
  if (chosen == Map || chosen == Place || chosen == DefectsShow)
    RETURN_IF_ERROR(PlaceWordsAfterChip(chosen, arguments));
  return ReadMetaWords(arguments);
}

void Chip(Syntax command, Arguments& arguments) {
  command.Text("CHIP", arguments.chip, "The chip's name or serial number");
}

Option ChipOrDefectsFile(Syntax command, Arguments& arguments) {
  command.Text("CHIP", arguments.chip, "The chip's name or serial number; not with --defects")
      .Optional();
  const Option version = Version(command, arguments);
  return command
      .Text("--defects FILE", arguments.defects_file,
            "Work on an exported .ndm file in place of CHIP, without a database")
      .Excludes(version);
}

void Fabric(Syntax command, Arguments& arguments) {
  command.Text("--fabric NAME", arguments.fabric, "The chip's fabric; needed for a new chip");
}

Option Version(Syntax command, Arguments& arguments) {
  return command.Value("--version N", arguments.version,
                       "Version of the defect map (default newest)");
}

std::array<Option, 2> Sim(Syntax command, Arguments& arguments) {
  const auto sim = command.Text(
      "--sim KEY=VALUE,...", arguments.sim,
      "Simulate a random chip. Keys: seed, cluster, and the rates\n"
      "open, closed, line, bridge, stuck, undelivered (PLA array);\n"
      "block, published, crosspoint, wire, switch_open, switch_closed, switch_wire (mesh);\n"
      "component (pool); stuck_on, stuck_off (crossbar).\n"
      "Of the bench: misread, misread_up, misread_down, intermittent (rates);\n"
      "misread_analog (a crossbar's rate of small misreads);\n"
      "dead=0|1, swap=STEP, control=1 (pool)");
  return {sim, command
                   .Text("--sim-faults FILE", arguments.sim_faults,
                         "Simulate a chip with the faults of a CSV file")
                   .Excludes(sim)};
}

void Priority(Syntax command, Arguments& arguments) {
  command.Value("--priority N", arguments.priority, "Testers take higher ones first (default 0)");
}

void TestOptions(Syntax command, Arguments& arguments) {
  command.Text("--strategy NAME", *arguments.test.mutable_strategy(),
               "PLA array: parallel (default), scan.\n"
               "Mesh: adaptive (default), comparator, test-group.\n"
               "Pool: adaptive (default), tilings, two-phase. Crossbar: write-read");
  Priority(command, arguments);
  Checks(command, arguments);
  SimOrNoWait(command, arguments);
}

void Yes(Syntax command, Arguments& arguments) {
  command.Flag("--yes", arguments.yes, "Do not ask first");
}

void Reason(Syntax command, Arguments& arguments) {
  command.Text("--reason TEXT", arguments.reason, "Why, for the record").Required();
}

Option AddInsertion(Syntax command, Arguments& arguments, const std::string& help) {
  return command.Text("--insertion NAME", arguments.insertion, help);
}

void AddMeta(Syntax command, Arguments& arguments) {
  command.Texts("--meta KEY=VALUE", arguments.meta_words,
                "A fact for the record, such as operator=ana; repeat it for more");
}

Option AddPortFile(Syntax command, Arguments& arguments) {
  return command.Text("--port FILE", arguments.port,
                      "How the chip's test port differs from the reference port, as JSON");
}

void Checks(Syntax command, Arguments& arguments) {
  const auto checks = [&arguments]() -> v1::Checks& {
    return arguments.checks ? *arguments.checks : arguments.checks.emplace();
  };
  command.Setting<double>("--misread RATE",
                          "Share of wrong readings to reckon with (default: as the site has shown)",
                          [=](double rate) { checks().set_misread(rate); });
  // 0 would stand for the default, and is refused as any other rate that cannot be reached.
  command.Setting<double>("--escape-rate RATE",
                          "Highest chance that a part called good is bad, through misreads.\n"
                          "The run reads as often as that takes, or fails",
                          [=](double rate) { checks().set_escape_rate(rate == 0 ? -1 : rate); });
}

void SimOrNoWait(Syntax command, Arguments& arguments) {
  const Option no_wait =
      command.Flag("--no-wait", arguments.no_wait, "Only queue the work, for real testers");
  for (const Option option : Sim(command, arguments)) no_wait.Excludes(option);
}

}  // namespace nanoate::cli
