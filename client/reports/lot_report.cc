#include "client/reports/lot_report.h"

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "client/connection/calls.h"
#include "model/base/text.h"

namespace nanoate {
namespace {

absl::StatusOr<v1::ListDieResultsResponse> FetchResults(const Client& client, const LotView& view,
                                                        const v1::Wafer& wafer) {
  v1::ListDieResultsRequest request;
  request.set_lot(view.lot.name());
  request.set_wafer(wafer.name());
  request.set_insertion(view.insertion);
  return client.List<v1::ListDieResultsResponse>(request);
}

// Without `results` and `void_results`.
absl::StatusOr<WaferRecord> FetchDies(const Client& client, const LotView& view,
                                      const v1::Wafer& wafer) {
  WaferRecord record{wafer};
  ASSIGN_OR_RETURN(const auto list, call::ListDies(client, view.lot.name(), wafer.name()));
  record.dies.assign(list.dies().begin(), list.dies().end());
  return record;
}

absl::StatusOr<WaferRecord> FetchWafer(const Client& client, const LotView& view,
                                       const v1::Wafer& wafer) {
  ASSIGN_OR_RETURN(WaferRecord record, FetchDies(client, view, wafer));
  ASSIGN_OR_RETURN(const auto list, FetchResults(client, view, wafer));
  for (const v1::DieResult& result : list.results())
    (result.void_reason().empty() ? record.results : record.void_results).push_back(result);
  // A retest may have ended between two pages.
  std::map<std::pair<std::string, std::string>, uint32_t> newest;  // By chip and insertion.
  for (const v1::DieResult& result : record.results)
    newest[{result.chip(), result.insertion()}] = result.attempt();
  for (v1::DieResult& result : record.results)
    result.set_superseded(result.attempt() < newest[{result.chip(), result.insertion()}]);
  return record;
}

absl::StatusOr<ResultSurvey> SurveyResults(const Client& client, const LotView& view,
                                           const std::vector<v1::Wafer>& wafers) {
  ResultSurvey survey;
  for (const v1::Wafer& wafer : wafers) {
    ASSIGN_OR_RETURN(const auto list, FetchResults(client, view, wafer));
    for (const v1::DieResult& result : list.results()) {
      for (const auto& entry : result.meta()) survey.meta_keys.insert(entry.first);
      if (!result.void_reason().empty()) continue;
      survey.sites.insert(result.site());
      if (!result.superseded()) survey.meta.Add(result.meta());
    }
  }
  for (const auto& entry : view.lot.meta()) survey.meta_keys.insert(entry.first);
  survey.meta.AddDefaults(view.lot.meta());
  return survey;
}

// "L1.sinf" becomes "L1-W01.sinf".
std::string PathOfWaferMap(std::string path, const std::string& wafer) {
  std::string label = "-";
  for (const unsigned char c : wafer)
    label += absl::ascii_isalnum(c) || c == '-' || c == '_' ? std::string(1, c)
                                                            : absl::StrFormat("%%%02X", c);
  return path.insert(path.rfind('.'), label);
}

}  // namespace

absl::StatusOr<std::vector<std::string>> WriteWaferMaps(const Client& client, const LotView& view,
                                                        const std::string& only_wafer,
                                                        const std::string& path,
                                                        std::vector<std::string>& warnings) {
  ASSIGN_OR_RETURN(const std::vector<v1::Wafer> wafers, view.Wafers(client));
  std::vector<std::string> paths;
  uint64_t without_position = 0;
  for (const v1::Wafer& wafer : wafers) {
    if (!only_wafer.empty() && wafer.name() != only_wafer) continue;
    ASSIGN_OR_RETURN(WaferRecord record, FetchDies(client, view, wafer));
    without_position +=
        std::erase_if(record.dies, [](const v1::Die& die) { return die.no_position(); });
    if (record.dies.empty()) continue;
    ASSIGN_OR_RETURN(const std::string text, SinfMap(view, record, warnings));
    const bool several = only_wafer.empty() && wafers.size() > 1;
    paths.push_back(several ? PathOfWaferMap(path, wafer.name()) : path);
    RETURN_IF_ERROR(WriteFile(paths.back(), text));
  }
  if (paths.empty() && without_position > 0)
    return Invalid("parts without a position have no wafer map; write a .csv or .stdf report");
  if (paths.empty())
    return NotFound("lot ", Quote(view.lot.name()), " has no wafer",
                    only_wafer.empty() ? "" : " " + Quote(only_wafer));
  if (without_position > 0)
    warnings.push_back("the maps leave out " + Counted(without_position, "part") +
                       " without a position");
  return paths;
}

absl::Status WriteLotReport(const Client& client, const LotView& view, const std::string& path,
                            const Job& job, std::vector<std::string>& warnings) {
  ASSIGN_OR_RETURN(const std::vector<v1::Wafer> wafers, view.Wafers(client));
  FileWriter out(path);
  const std::string ending = FileEnding(path);
  std::unique_ptr<ReportWriter> writer;
  if (ending.starts_with(".htm")) {
    v1::AnalyzeLotsRequest request;
    request.add_lots(view.lot.name());
    request.set_insertion(view.insertion);
    ASSIGN_OR_RETURN(const auto response, client.Call<v1::AnalyzeLotsResponse>(request));
    writer = HtmlReport(out, view, response.analysis());
  } else {
    ASSIGN_OR_RETURN(const ResultSurvey survey, SurveyResults(client, view, wafers));
    ASSIGN_OR_RETURN(const v1::Fabric fabric, call::GetFabric(client, view.lot.fabric()));
    writer = ending == ".csv" ? CsvReport(out, view, survey, fabric)
                              : StdfReport(out, view, survey, warnings);
  }
  for (size_t i = 0; i < wafers.size(); ++i) {
    job.Report("wafer", i + 1, wafers.size());
    ASSIGN_OR_RETURN(WaferRecord record, FetchWafer(client, view, wafers[i]));
    if (view.imported)
      std::erase_if(record.dies, [&](const v1::Die& die) { return view.ResultOf(die) == nullptr; });
    writer->Add(record);
  }
  writer->End();
  return out.Commit();
}

}  // namespace nanoate
