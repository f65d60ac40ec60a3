#include "client/reports/lot_report.h"

#include "client/connection/calls.h"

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
  record.results.assign(list.results().begin(), list.results().end());
  // A retest may have ended between two pages.
  std::map<std::string, uint32_t> attempts;
  for (const v1::DieResult& result : record.results) attempts[result.chip()] = result.attempt();
  for (v1::DieResult& result : record.results)
    result.set_superseded(result.attempt() < attempts[result.chip()]);
  return record;
}

}  // namespace

absl::Status WriteLotReport(const Client& client, const v1::Lot& lot, const std::string& path,
                            const Job& job) {
  ASSIGN_OR_RETURN(const auto list, call::ListWafers(client, lot.name()));
  FileWriter out(path);
  const std::string ending = FileEnding(path);
  const auto writer = (ending == ".csv"             ? CsvReport
                       : ending.starts_with(".htm") ? HtmlReport
                                                    : StdfReport)(out, lot);
  for (int i = 0; i < list.wafers_size(); ++i) {
    job.Report("wafer", i + 1, list.wafers_size());
    ASSIGN_OR_RETURN(const WaferRecord record, FetchWafer(client, lot.name(), list.wafers(i)));
    writer->Add(record);
  }
  writer->End();
  return out.Commit();
}

}  // namespace nanoate
