// The commands that show a lot, report on it, grade it again and close it.
#include "client/cli/commands.h"
#include "client/cli/inputs.h"
#include "client/cli/lot_gaps.h"
#include "client/cli/lot_records.h"
#include "client/cli/lot_setup.h"
#include "client/connection/calls.h"
#include "client/reports/lot_report.h"
#include "model/base/text.h"
#include "model/insertion.h"
#include "model/lot/bins.h"

namespace nanoate::cli {
namespace {

std::vector<Record> InsertionYieldRows(const v1::Lot& lot) {
  std::vector<Record> rows;
  for (const v1::Insertion& insertion : lot.insertions()) {
    const v1::Yield& counts = insertion.counts();
    rows.push_back(Record()
                       .Add("name", insertion.name())
                       .Add("tested", counts.tested())
                       .Add("passed", counts.passed())
                       .Add("yield", YieldShare(counts.passed(), counts.tested()))
                       .Add("changed_bins", insertion.changed_bins())
                       .Add("imported", insertion.imported()));
  }
  return rows;
}

// A row for each time that an insertion has changed a die's final bin.
absl::StatusOr<std::vector<Record>> ChangedBinRows(const Client& client, const LotView& view,
                                                   const std::vector<v1::Wafer>& wafers) {
  const auto is_shown = [&](const std::string& insertion) {
    return view.insertion.empty() || view.insertion == insertion;
  };
  std::vector<Record> rows;
  uint64_t expected = 0;
  for (const v1::Insertion& insertion : view.lot.insertions()) {
    if (is_shown(insertion.name())) expected += insertion.changed_bins();
  }
  if (expected == 0) return rows;  // This spares most lots the reading of all their dies.
  for (const v1::Wafer& wafer : wafers) {
    ASSIGN_OR_RETURN(const auto list, call::ListDies(client, view.lot.name(), wafer.name()));
    for (const v1::Die& die : list.dies()) {
      for (const v1::DieResult& result : die.insertion_results()) {
        if (!is_shown(result.insertion()) || !result.has_final_bin_before() ||
            result.final_bin_before() == result.final_bin_after())
          continue;
        rows.push_back(Record()
                           .Add("chip", die.chip())
                           .Add("insertion", result.insertion())
                           .Add("from", result.final_bin_before())
                           .Add("to", result.final_bin_after()));
      }
    }
  }
  return rows;
}

// For a person: the first few of those rows.
std::string ChangedBinsText(const std::vector<Record>& rows) {
  constexpr size_t kMostRows = 20;
  if (rows.empty()) return "";
  const std::vector<Record> first(rows.begin(), rows.begin() + std::min(rows.size(), kMostRows));
  std::string text = "\nDies that changed bins:\n" + Record().Add("changed_bins", first).ToText();
  if (rows.size() > kMostRows)
    absl::StrAppend(&text, "and ", Grouped(rows.size() - kMostRows), " more, which --json lists\n");
  return text;
}

Record LotMetaRecord(const v1::Lot& lot) {
  const std::map<std::string, std::string> sorted(lot.meta().begin(), lot.meta().end());
  Record record;
  for (const auto& [key, value] : sorted) record.Add(key, value);
  return record;
}

// Waits for the lot's grades, and prints it with whether it is closed.
absl::Status PrintClosedOrOpenLot(const Client& client, const std::string& name, Console& console) {
  ASSIGN_OR_RETURN(const v1::GetLotResponse state, call::AwaitLot(client, name, false, console));
  ASSIGN_OR_RETURN(const LotView view, LotView::Of(state, ""));
  WarnOfHeldDies(view, console);
  ASSIGN_OR_RETURN(const std::vector<std::string> warnings,
                   WarningsOfMissedInsertions(client, view, GapSearch::kExact));
  console.Warn(warnings);
  console.Print(
      LotWithBins(view).Add("closed", view.lot.has_close_time()).AddAny("warnings", warnings));
  return absl::OkStatus();
}

}  // namespace

absl::Status LotList(const Arguments& /*arguments*/, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const auto list, client.List<v1::ListLotsResponse>(v1::ListLotsRequest()));
  std::vector<Record> records;
  for (const v1::Lot& lot : list.lots())
    records.push_back(LotRecord(lot).Add("closed", lot.has_close_time()));
  console.Print(Record().Add("lots", records));
  return absl::OkStatus();
}

absl::Status LotShow(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const v1::GetLotResponse state,
                   LotToShow(client, arguments, arguments.name, console));
  ASSIGN_OR_RETURN(const LotView view, LotView::Of(state, arguments.insertion));
  ASSIGN_OR_RETURN(const std::vector<v1::Wafer> wafers, view.Wafers(client));
  ASSIGN_OR_RETURN(const std::vector<Record> changed, ChangedBinRows(client, view, wafers));
  std::vector<Record> by_wafer;
  for (const v1::Wafer& wafer : wafers)
    by_wafer.push_back(Record().Add("wafer", wafer.name()).Extend(YieldRecord(wafer.counts())));
  if (!state.grading_error().empty())
    console.Note("warning: dies wait for their grade: " + state.grading_error());
  WarnOfSimulatedDies(view, console);
  WarnOfHeldDies(view, console);
  WarnOfOutdatedGrades(view, console);
  ASSIGN_OR_RETURN(const std::vector<std::string> warnings,
                   WarningsOfMissedInsertions(client, view, GapSearch::kQuick));
  console.Warn(warnings);
  Record record = LotWithBins(view);
  record.Add("outdated", view.lot.counts().outdated())
      .Add("closed", view.lot.has_close_time())
      .Add("meta", LotMetaRecord(view.lot))
      .Add("by_wafer", by_wafer);
  if (view.insertion.empty()) record.Add("insertions", InsertionYieldRows(view.lot));
  record.AddForJson("changed_bins", changed).AddAny("warnings", warnings);
  console.Print(record, record.ToText() + ChangedBinsText(changed));
  return absl::OkStatus();
}

absl::Status LotReport(const Arguments& arguments, Console& console) {
  RETURN_IF_ERROR(CheckOutput(arguments.out, {".csv", ".html", ".htm", ".stdf", ".std", ".sinf"}));
  const bool of_wafers = FileEnding(arguments.out) == ".sinf";
  if (!of_wafers && !arguments.wafer.empty()) return Invalid("--wafer is for a .sinf map");
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const v1::GetLotResponse state,
                   call::AwaitLot(client, arguments.name, false, console));
  ASSIGN_OR_RETURN(const LotView view, LotView::Of(state, arguments.insertion));
  if (view.testing > 0)
    console.Note("warning: the report lacks " + Counted(view.testing, "unfinished test"));
  WarnOfOutdatedGrades(view, console);
  WarnOfSimulatedDies(view, console);
  Record record = LotViewRecord(view);
  record.Add("outdated", view.lot.counts().outdated()).Add("out", arguments.out);
  ASSIGN_OR_RETURN(std::vector<std::string> warnings,
                   WarningsOfMissedInsertions(client, view, GapSearch::kExact));
  if (of_wafers) {
    ASSIGN_OR_RETURN(const auto files,
                     WriteWaferMaps(client, view, arguments.wafer, arguments.out, warnings));
    record.Add("files", files);
  } else {
    RETURN_IF_ERROR(WriteLotReport(client, view, arguments.out, console, warnings));
  }
  console.Warn(warnings);
  console.Print(record.AddAny("warnings", warnings));
  return absl::OkStatus();
}

absl::Status LotRegrade(const Arguments& arguments, Console& console) {
  RETURN_IF_ERROR(CheckInsertion(arguments.insertion));
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  v1::RegradeLotRequest request;
  request.set_lot(arguments.name);
  request.set_insertion(arguments.insertion);
  ASSIGN_OR_RETURN(*request.mutable_recipe(), LoadRecipe(client, arguments.recipe, console));
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::RegradeLotResponse>(request));
  console.Warn(response.warnings());
  ASSIGN_OR_RETURN(const v1::GetLotResponse state,
                   call::AwaitLot(client, arguments.name, false, console));
  ASSIGN_OR_RETURN(const LotView view, LotView::Of(state, arguments.insertion));
  if (view.testing > 0) {
    console.Note(Counted(view.testing, "die") + " wait for a tester to verify their circuits");
  } else {
    WarnOfOutdatedGrades(view, console);
  }
  console.Print(LotWithBins(view)
                    .Add("regraded", response.queued())
                    .Add("outdated", view.lot.counts().outdated()));
  return absl::OkStatus();
}

absl::Status LotClose(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  // The server refuses to close a lot while dies wait for their grade, and those need only time.
  RETURN_IF_ERROR(call::AwaitLot(client, arguments.name, false, console).status());
  v1::CloseLotRequest request;
  request.set_lot(arguments.name);
  RETURN_IF_ERROR(client.Call<v1::CloseLotResponse>(request).status());
  return PrintClosedOrOpenLot(client, arguments.name, console);
}

absl::Status LotReopen(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  v1::ReopenLotRequest request;
  request.set_lot(arguments.name);
  RETURN_IF_ERROR(client.Call<v1::ReopenLotResponse>(request).status());
  return PrintClosedOrOpenLot(client, arguments.name, console);
}

}  // namespace nanoate::cli
