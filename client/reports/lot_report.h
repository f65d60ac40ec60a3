#pragma once

#include <memory>
#include <set>

#include "client/connection/client.h"
#include "client/reports/lot_view.h"
#include "client/reports/report_meta.h"
#include "model/base/file.h"
#include "model/base/job.h"
#include "nanoate/v1/lot.pb.h"

namespace nanoate {

// One wafer, as a report gets it. In the view of an insertion it has only that insertion's results.
struct WaferRecord {
  v1::Wafer wafer;
  std::vector<v1::Die> dies;
  // In the order of their tests, superseded ones too. Each has its own insertion's grade.
  std::vector<v1::DieResult> results;
  std::vector<v1::DieResult> void_results;
};

// What a file's header must say of the results that follow it.
struct ResultSurvey {
  std::set<std::string> meta_keys;  // Of the lot and of all results, even void ones.
  MetaValues meta;                  // Of the results in force, and else of the lot.
  std::set<uint32_t> sites;
};

// Writes one format. It gets a wafer at a time, so memory does not grow with the lot.
class ReportWriter {
 public:
  virtual ~ReportWriter() = default;

  virtual void Add(const WaferRecord& record) = 0;
  virtual void End() {}
};

// `out` and `view` must outlive the writer.
std::unique_ptr<ReportWriter> CsvReport(FileWriter& out, const LotView& view,
                                        const ResultSurvey& survey, const v1::Fabric& fabric);
std::unique_ptr<ReportWriter> HtmlReport(FileWriter& out, const LotView& view,
                                         const v1::LotAnalysis& analysis);
std::unique_ptr<ReportWriter> StdfReport(FileWriter& out, const LotView& view,
                                         const ResultSurvey& survey,
                                         std::vector<std::string>& warnings);

// One wafer's map in the SINF format. All the record's dies, at least one, must have a position.
absl::StatusOr<std::string> SinfMap(const LotView& view, const WaferRecord& record,
                                    std::vector<std::string>& warnings);

// A SINF file for one wafer, or for each: "L1.sinf" then becomes "L1-W01.sinf", and so on. Returns
// their paths.
absl::StatusOr<std::vector<std::string>> WriteWaferMaps(const Client& client, const LotView& view,
                                                        const std::string& only_wafer,
                                                        const std::string& path,
                                                        std::vector<std::string>& warnings);

// The ending picks the format: .csv, .html or .htm, and else STDF.
absl::Status WriteLotReport(const Client& client, const LotView& view, const std::string& path,
                            const Job& job, std::vector<std::string>& warnings);

}  // namespace nanoate
