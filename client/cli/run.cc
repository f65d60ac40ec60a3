#include "absl/strings/ascii.h"
#include "client/cli/commands.h"
#include "client/cli/running.h"
#include "client/connection/calls.h"
#include "client/simulator/tester.h"
#include "model/base/text.h"

namespace nanoate::cli {

absl::Status RunList(const Arguments& arguments, Console& console) {
  v1::ListRunsRequest request;
  request.set_chip(arguments.chip);
  request.set_lot(arguments.name);
  v1::RunState state = v1::RUN_STATE_UNSPECIFIED;
  if (!arguments.state.empty() &&
      !v1::RunState_Parse("RUN_STATE_" + absl::AsciiStrToUpper(arguments.state), &state)) {
    return Invalid("--state ", Quote(arguments.state),
                   " is not queued, running, done, failed or cancelled");
  }
  request.set_state(state);
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const auto list, client.List<v1::ListRunsResponse>(request));
  std::vector<Record> records;
  for (const v1::Run& run : list.runs()) records.push_back(RunSummary(run));
  console.Print(Record().Add("runs", records));
  return absl::OkStatus();
}

absl::Status RunShow(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const v1::Run run, call::GetRun(client, arguments.id));
  Record record = RunRecord(run).Add("created", run.create_time());
  if (run.has_end_time()) record.Add("ended", run.end_time());
  const auto& warnings = run.warnings();
  if (!warnings.empty()) record.Add("warnings", std::vector(warnings.begin(), warnings.end()));
  console.Print(record);
  return absl::OkStatus();
}

absl::Status RunWatch(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  const auto show = [&](const v1::WatchRunResponse& change) {
    for (const v1::RunEvent& event : change.events()) {
      const std::string when = absl::StrCat("epoch ", event.epoch(), ": ");
      if (event.kind() == v1::RUN_EVENT_KIND_ROLLBACK) {
        console.Note(absl::StrCat(when, "rolled back from cycle ", event.cycle(), " to ",
                                  event.safe_cycle()));
      } else if (event.kind() == v1::RUN_EVENT_KIND_REPAIR) {
        console.Note(absl::StrCat(when, "block ", event.block(), ": ",
                                  EnumWord(v1::Repair_Name(event.repair()), "REPAIR_")));
      }
    }
    ReportProgress(change.run(), console);
  };
  ASSIGN_OR_RETURN(const v1::Run run, call::WatchRun(client, arguments.id, show));
  console.Print(RunRecord(run));
  return absl::OkStatus();
}

absl::Status RunCancel(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  v1::CancelRunRequest request;
  request.set_run_id(arguments.id);
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::CancelRunResponse>(request));
  console.Print(RunRecord(response.run()));
  return absl::OkStatus();
}

absl::Status RunRepeat(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  v1::RepeatRunRequest request;
  request.set_run_id(arguments.id);
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::RepeatRunResponse>(request));
  if (!response.run().resume_key().empty())
    console.Note("the run was on a simulated chip, so it waits for the command that began it");
  console.Print(RunRecord(response.run()));
  return absl::OkStatus();
}

}  // namespace nanoate::cli
