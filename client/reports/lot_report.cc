#include "client/reports/lot_report.h"

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "client/connection/calls.h"
#include "model/base/text.h"

namespace nanoate {
namespace {

absl::StatusOr<WaferRecord> FetchWafer(const Client& client, const std::string& lot,
                                       const v1::Wafer& wafer) {
  WaferRecord record{wafer};
  ASSIGN_OR_RETURN(const auto dies, call::ListDies(client, lot, wafer.name()));
  record.dies.assign(dies.dies().begin(), dies.dies().end());
  v1::ListDieResultsRequest request;
  request.set_lot(lot);
  request.set_wafer(wafer.name());
  ASSIGN_OR_RETURN(const auto list, client.List<v1::ListDieResultsResponse>(request));
  for (const v1::DieResult& result : list.results())
    (result.void_reason().empty() ? record.results : record.void_results).push_back(result);
  // A retest may have ended between two pages.
  std::map<std::string, uint32_t> attempts;
  for (const v1::DieResult& result : record.results) attempts[result.chip()] = result.attempt();
  for (v1::DieResult& result : record.results)
    result.set_superseded(result.attempt() < attempts[result.chip()]);
  return record;
}

}  // namespace

absl::StatusOr<std::vector<std::string>> WriteWaferMaps(const Client& client, const v1::Lot& lot,
                                                        const std::string& only_wafer,
                                                        const std::string& path) {
  ASSIGN_OR_RETURN(const auto list, call::ListWafers(client, lot.name()));
  std::vector<std::string> paths;
  for (const v1::Wafer& wafer : list.wafers()) {
    if (!only_wafer.empty() && wafer.name() != only_wafer) continue;
    std::string label = "-";
    for (const unsigned char c : wafer.name())
      label += absl::ascii_isalnum(c) || c == '-' || c == '_' ? std::string(1, c)
                                                              : absl::StrFormat("%%%02X", c);
    std::string own = path;
    if (only_wafer.empty() && list.wafers_size() > 1) own.insert(path.rfind('.'), label);
    ASSIGN_OR_RETURN(const WaferRecord record, FetchWafer(client, lot.name(), wafer));
    if (record.dies.empty()) continue;
    ASSIGN_OR_RETURN(const std::string text, SinfMap(lot, record));
    RETURN_IF_ERROR(WriteFile(paths.emplace_back(own), text));
  }
  if (paths.empty())
    return NotFound("lot ", Quote(lot.name()), " has no wafer",
                    only_wafer.empty() ? "" : " " + Quote(only_wafer));
  return paths;
}

absl::Status WriteLotReport(const Client& client, const v1::Lot& lot, const std::string& path,
                            const Job& job) {
  ASSIGN_OR_RETURN(const auto list, call::ListWafers(client, lot.name()));
  FileWriter out(path);
  const std::string ending = FileEnding(path);
  std::unique_ptr<ReportWriter> writer;
  if (ending == ".csv") {
    ASSIGN_OR_RETURN(const v1::Fabric fabric, call::GetFabric(client, lot.fabric()));
    writer = CsvReport(out, lot, fabric);
  } else if (ending.starts_with(".htm")) {
    ASSIGN_OR_RETURN(const v1::LotAnalysis analysis, call::AnalyzeLots(client, {lot.name()}));
    writer = HtmlReport(out, lot, analysis);
  } else {
    writer = StdfReport(out, lot);
  }
  for (int i = 0; i < list.wafers_size(); ++i) {
    job.Report("wafer", i + 1, list.wafers_size());
    ASSIGN_OR_RETURN(const WaferRecord record, FetchWafer(client, lot.name(), list.wafers(i)));
    writer->Add(record);
  }
  writer->End();
  return out.Commit();
}

}  // namespace nanoate
