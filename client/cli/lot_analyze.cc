#include "client/cli/commands.h"

#include "client/cli/lot_records.h"
#include "model/base/text.h"
#include "model/lot/bins.h"

namespace nanoate::cli {
namespace {

// Imported results have no usable share and no misread rate, so their means do not exist.
std::optional<double> MeanOver(uint64_t results, double mean) {
  return results == 0 ? std::nullopt : std::optional(mean);
}

Record PointRecord(const v1::YieldPoint& point) {
  return Record()
      .Add("tested", point.tested())
      .Add("passed", point.passed())
      .Add("first_pass_yield", YieldShare(point.first_passed(), point.tested()))
      .Add("yield", YieldShare(point.passed(), point.tested()))
      .Add("mean_usable", MeanOver(point.with_usable(), point.mean_usable()));
}

std::vector<Record> TrendRecords(const google::protobuf::RepeatedPtrField<v1::YieldPoint>& points) {
  std::vector<Record> records;
  for (const v1::YieldPoint& point : points) {
    Record& record = records.emplace_back().Add("lot", point.lot());
    if (!point.wafer().empty()) record.Add("wafer", point.wafer());
    record.Extend(PointRecord(point));
  }
  return records;
}

std::vector<Record> ParetoRecords(const char* what,
                                  const google::protobuf::RepeatedPtrField<v1::Tally>& bars) {
  double total = 0;
  for (const v1::Tally& bar : bars) total += bar.count();
  std::vector<Record> records;
  for (const v1::Tally& bar : bars)
    records.push_back(
        Record().Add(what, bar.name()).Add("count", bar.count()).Add("share", bar.count() / total));
  return records;
}

Record HeatmapRecord(const v1::Heatmap& map) {
  return Record()
      .Add("width", map.width())
      .Add("left", map.left())
      .Add("top", map.top())
      .Add("step", map.step())
      .Add("shares", std::vector<double>(map.shares().begin(), map.shares().end()));
}

std::string KindWord(const v1::Alarm& alarm) {
  return EnumWord(v1::AlarmKind_Name(alarm.kind()), "ALARM_KIND_");
}

Record AlarmRecord(const v1::Alarm& alarm) {
  Record record = Record().Add("kind", KindWord(alarm));
  if (!alarm.insertion().empty()) record.Add("insertion", alarm.insertion());
  if (alarm.kind() == v1::ALARM_KIND_SITE)
    record.Add("tester", alarm.tester()).Add("site", alarm.site());
  if (alarm.kind() == v1::ALARM_KIND_CLUSTER)
    record.Add("lot", alarm.lot())
        .Add("wafer", alarm.wafer())
        .Add("x", alarm.x())
        .Add("y", alarm.y());
  return record.AddAny("places", alarm.places())
      .Add("chance", alarm.chance())
      .Add("evidence", alarm.evidence());
}

}  // namespace

absl::Status LotAnalyze(const Arguments& arguments, Console& console) {
  v1::AnalyzeLotsRequest request;
  request.set_insertion(arguments.insertion);
  request.set_by(arguments.by);
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  for (const std::string& lot : arguments.lots) {
    if (!IsUtf8(lot)) return Invalid("the name ", Quote(lot), " is not UTF-8");
    request.add_lots(lot);
    ASSIGN_OR_RETURN(const v1::GetLotResponse state, LotToShow(client, arguments, lot, console));
    ASSIGN_OR_RETURN(const LotView view, LotView::Of(state, ""));
    WarnOfOutdatedGrades(view, console);
    if (const uint64_t left = view.testing + view.grading; left > 0)
      console.Note(
          absl::StrCat("warning: lot ", Quote(lot), " has ", Counted(left, "unfinished test")));
  }
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::AnalyzeLotsResponse>(request));
  const v1::LotAnalysis& analysis = response.analysis();
  console.Warn(analysis.warnings());
  std::vector<Record> sites;
  for (const v1::SiteYield& site : analysis.sites()) {
    Record& row = sites.emplace_back();
    if (!site.insertion().empty()) row.Add("insertion", site.insertion());
    row.Add("tester", site.tester())
        .Add("site", site.site())
        .Add("tested", site.tested())
        .Add("yield", YieldShare(site.passed(), site.tested()))
        .Add("mean_usable", MeanOver(site.with_usable(), site.mean_usable()))
        .Add("misread_rate", MeanOver(site.with_usable(), site.misread_rate()));
  }
  std::vector<Record> alarms;
  std::string findings = analysis.alarms().empty() ? "No alarm.\n" : "";
  for (const v1::Alarm& alarm : analysis.alarms()) {
    alarms.push_back(AlarmRecord(alarm));
    absl::StrAppend(&findings, "ALARM ", KindWord(alarm), ": ", Printable(alarm.evidence()), "\n");
  }
  Record record;
  if (!arguments.insertion.empty()) record.Add("insertion", arguments.insertion);
  record.Extend(PointRecord(analysis.total()));
  record.Add("retests", analysis.retests())
      .Add("retests_same_bin", analysis.retests_same_bin())
      .Add("retests_same_verdict", analysis.retests_same_verdict());
  record.Add("bins", ParetoRecords("bin", analysis.bins()))
      .Add("faults", ParetoRecords("fault", analysis.faults()))
      .Add("sites", sites);
  record.Add("lots", TrendRecords(analysis.lots())).Add("wafers", TrendRecords(analysis.wafers()));
  if (!arguments.by.empty()) {
    std::vector<Record> groups;
    for (const v1::YieldPoint& point : analysis.groups())
      groups.push_back(Record().Add("value", point.group()).Extend(PointRecord(point)));
    record.Add("by", groups);
  }
  record.AddForJson("usable_histogram", std::vector<int64_t>(analysis.usable_histogram().begin(),
                                                             analysis.usable_histogram().end()));
  record.AddForJson("wafer_stack", HeatmapRecord(analysis.wafer_stack()))
      .AddForJson("chip_stack", HeatmapRecord(analysis.chip_stack()));
  record.AddForJson("alarms", alarms).AddAny("warnings", analysis.warnings());
  console.Print(record, record.ToText() + "\n" + findings);
  return absl::OkStatus();
}

}  // namespace nanoate::cli
