// Options that several commands have.
#include "client/cli/syntax/syntax.h"

namespace nanoate::cli {

void Chip(Syntax command, Arguments& arguments) {
  command.Text("CHIP", arguments.chip, "The chip's name");
}

void Fabric(Syntax command, Arguments& arguments) {
  command.Text("--fabric NAME", arguments.fabric, "The chip's fabric; needed for a new chip");
}

void Version(Syntax command, Arguments& arguments) {
  command.Value("--version N", arguments.version, "Version of the defect map (default newest)");
}

std::array<Option, 2> Sim(Syntax command, Arguments& arguments) {
  const auto sim = command.Text(
      "--sim KEY=VALUE,...", arguments.sim,
      "Simulate a random chip. Keys: seed, cluster, and the rates\n"
      "open, closed, line, bridge, stuck, undelivered (PLA array);\n"
      "block, published, crosspoint, wire, switch_open, switch_closed, switch_wire (mesh);\n"
      "component (pool); stuck_on, stuck_off (crossbar).\n"
      "Of the bench: misread, misread_up, misread_down, intermittent (rates);\n"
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
               "PLA array: scan. Mesh: adaptive (default), comparator, test-group.\n"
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

void Checks(Syntax command, Arguments& arguments) {
  const auto checks = [&arguments]() -> v1::Checks& {
    return arguments.checks ? *arguments.checks : arguments.checks.emplace();
  };
  command.Setting<double>("--misread RATE",
                          "Share of wrong readings to reckon with (default: as the site has shown)",
                          [=](double rate) { checks().set_misread(rate); });
  // 0 would stand for the default, and is refused as any other rate that cannot be reached.
  command.Setting<double>("--escape-rate RATE",
                          "Chance that a part called good is bad, through misreads (default 1e-6)",
                          [=](double rate) { checks().set_escape_rate(rate == 0 ? -1 : rate); });
}

void SimOrNoWait(Syntax command, Arguments& arguments) {
  const Option no_wait =
      command.Flag("--no-wait", arguments.no_wait, "Only queue the work, for real testers");
  for (const Option option : Sim(command, arguments)) no_wait.Excludes(option);
}

}  // namespace nanoate::cli
