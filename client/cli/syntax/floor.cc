// The commands for the test floor and for the care of a server.
#include "absl/strings/ascii.h"
#include "client/cli/syntax/syntax.h"

namespace nanoate::cli {
namespace {

void AddRuns(Syntax root, Arguments& arguments) {
  const auto run = root.Group("run", "See, cancel and repeat runs");
  const auto list = run.Add("list", RunList, "List the runs");
  list.Text("--chip NAME", arguments.chip, "Only this chip's");
  list.Text("--lot NAME", arguments.name, "Only those of this lot's dies");
  list.Text("--state STATE", arguments.state, "queued, running, done, failed or cancelled");
  run.Add("show", RunShow, "Show one run").Value("ID", arguments.id, "The run's number");
  run.Add("watch", RunWatch, "Follow a run to its end")
      .Value("ID", arguments.id, "The run's number");
  run.Add("cancel", RunCancel, "End a run").Value("ID", arguments.id, "The run's number");
  run.Add("repeat", RunRepeat, "Queue a finished run again")
      .Value("ID", arguments.id, "The run's number");
}

void AddLots(Syntax root, Arguments& arguments) {
  const Syntax lot = root.Group("lot", "Test lots of wafers, and report on them");
  const Syntax test = lot.Add("test", LotTest, "Test a lot's dies, and sort them into bins");
  test.Footer(
      "Without --sim or --sim-faults the tests wait for real testers.\n"
      "Repeating an interrupted command resumes it.\n\n"
      "  nanoate lot test L1 --fabric pla-small --wafers 2 --dies 50 --sim open=0.1,line=0.02\n"
      "  nanoate lot test L1 --insertion hot --meta temperature=125");
  const Syntax show = lot.Add("show", LotShow, "Show a lot's yield, by bin and by wafer");
  const Syntax report = lot.Add("report", LotReport, "Write a lot's results to a file");
  lot.Add("list", LotList, "List the lots");
  const Syntax analyze = lot.Add("analyze", LotAnalyze, "Say why the yield of lots is what it is");
  analyze.Texts("LOT", arguments.lots, "One lot or more, of one fabric");
  analyze.Text("--by KEY", arguments.by, "Also split the yield by this key of --meta");
  const Syntax foreign =
      lot.Add("import", LotImport, "Take another tester's verdicts from an STDF file");
  const Syntax freeze = lot.Add("close", LotClose, "Freeze a lot's results and reports");
  const Syntax reopen = lot.Add("reopen", LotReopen, "Open a closed lot again; for admins");
  const Syntax cancel = lot.Add("cancel", LotCancel, "End a lot's unfinished runs");
  const Syntax regrade =
      lot.Add("regrade", LotRegrade, "Grade a lot again under a new recipe, from its stored maps");
  regrade.Text("--recipe FILE", arguments.recipe, "The new bin rules").Required();
  const Syntax erase = lot.Add("delete", LotDelete, "Delete a lot with its dies and their chips");
  Yes(erase, arguments);
  for (const Syntax command : {test, show, report, foreign, freeze, reopen, cancel, regrade, erase})
    command.Text("LOT", arguments.name, "The lot's name");
  for (const Syntax command : {show, report, analyze})
    AddInsertion(command, arguments, "This insertion's own results (default the final ones)");
  AddInsertion(regrade, arguments, "The recipe is for this insertion alone");
  foreign.Text("FILE", arguments.file, "An STDF V4 file, which may be compressed with gzip");
  foreign.Text("--fabric NAME", arguments.fabric, "The dies' fabric; needed for a new lot");
  AddInsertion(foreign, arguments, "The name for these results, such as probe").Required();
  AddMeta(foreign, arguments);
  report
      .Text("--out FILE", arguments.out,
            "Ends in .csv, .html, .stdf, or .sinf for a map of each wafer")
      .Required();
  report.Text("--wafer NAME", arguments.wafer, "With .sinf: only this wafer");

  test.Text("--fabric NAME", arguments.fabric, "The dies' fabric; needed for a new lot");
  const Option list = test.Text("--die-list FILE", arguments.die_list,
                                "CSV with the columns wafer, x, y and, if wanted, chip;\n"
                                "for packaged parts, chip or serial is enough");
  test.Value("--wafers N", arguments.wafers, "Instead, so many round wafers: W01, W02, ...")
      .Excludes(list);
  test.Value("--dies N", arguments.dies, "Dies on each of them").Excludes(list);
  test.Text("--recipe FILE", arguments.recipe,
            "The test and the bin rules, as JSON or protobuf text");
  test.Text("--wafer NAME", arguments.wafer, "Test only this wafer");
  test.Word("--retest WHICH",
            "none, failed or all (default none, but all if every die has a result)",
            [&](const std::string& word) {
              arguments.retest = absl::AsciiStrToLower(word);
              return arguments.retest == "none" || arguments.retest == "failed" ||
                     arguments.retest == "all";
            });
  AddInsertion(test, arguments);
  AddMeta(test, arguments);
  TestOptions(test, arguments);
  for (const Option option : {
           test.Value("--testers N", arguments.testers, "Testers that work at once (default 4)"),
           test.Value("--edge-ratio R", arguments.edge_ratio,
                      "Defect rates at a wafer's edge over those in its middle (default 3)"),
       }) {
    option.Under("With a simulated lot");
  }
}

void AddAdministration(Syntax root, Arguments& arguments) {
  const Syntax token = root.Group("token", "Say who may use the server");
  const Syntax create =
      token.Add("create", TokenCreate, "Make a token; from the first on, every call needs one");
  create.Text("NAME", arguments.name, "Whose it is");
  create.Text("--role ROLE", arguments.role, "viewer, tester or admin").Required();
  token.Add("list", TokenList, "List the tokens");
  token.Add("revoke", TokenRevoke, "End a token").Text("NAME", arguments.name, "Whose it is");
  root.Add("changes", Changes, "List who changed what");
  root.Add("backup", Backup, "Copy the database, also while it is in use")
      .Text("FILE,--out FILE", arguments.out, "The file to write");
  root.Add("restore", Restore, "Put a backup in the place of the database")
      .Text("FILE", arguments.file, "The backup");
  root.Add("prune", Prune, "Drop the step logs of finished runs")
      .Value("--older-than DAYS", arguments.days,
             "Only of runs that ended so long ago (default 0)");
}

}  // namespace

void AddFloorCommands(Syntax root, Arguments& arguments) {
  AddLots(root, arguments);
  AddRuns(root, arguments);
  const Syntax result = root.Group("result", "Correct the results of dies")
                            .Add("void", ResultVoid, "Take a result out of all counts");
  Chip(result, arguments);
  result.Value("--attempt N", arguments.attempt,
               "Which of the die's results (default the newest valid one)");
  Reason(result, arguments);
  const Syntax results =
      root.Add("results", Results, "List every new, changed or voided result, in order");
  results.Text("--after CURSOR", arguments.after, "Only what follows this cursor");
  results.Flag("--follow", arguments.follow, "Go on waiting for more");
  root.Group("tester", "See the testers")
      .Add("list", TesterList, "List the testers and their chips");
  AddAdministration(root, arguments);
}

}  // namespace nanoate::cli
