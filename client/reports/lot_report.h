#pragma once

#include <memory>

#include "client/connection/client.h"
#include "model/base/file.h"
#include "model/base/job.h"
#include "nanoate/v1/lot.pb.h"

namespace nanoate {

// One wafer, as a report gets it.
struct WaferRecord {
  v1::Wafer wafer;
  std::vector<v1::Die> dies;
  // In the order of their tests, superseded ones too.
  std::vector<v1::DieResult> results;
  std::vector<v1::DieResult> void_results;
};

// Writes one format. It gets a wafer at a time, so memory does not grow with the lot.
class ReportWriter {
 public:
  virtual ~ReportWriter() = default;

  virtual void Add(const WaferRecord& record) = 0;
  virtual void End() {}
};

// `out` and `lot` must outlive the writer.
std::unique_ptr<ReportWriter> CsvReport(FileWriter& out, const v1::Lot& lot,
                                        const v1::Fabric& fabric);
std::unique_ptr<ReportWriter> HtmlReport(FileWriter& out, const v1::Lot& lot,
                                         const v1::LotAnalysis& analysis);
std::unique_ptr<ReportWriter> StdfReport(FileWriter& out, const v1::Lot& lot);

// One wafer's map in the SINF format.
absl::StatusOr<std::string> SinfMap(const v1::Lot& lot, const WaferRecord& record);

// A SINF file for one wafer, or for each: "L1.sinf" then becomes "L1-W01.sinf", and so on. Returns
// their paths.
absl::StatusOr<std::vector<std::string>> WriteWaferMaps(const Client& client, const v1::Lot& lot,
                                                        const std::string& only_wafer,
                                                        const std::string& path);

// The ending picks the format: .csv, .html or .htm, and else STDF.
absl::Status WriteLotReport(const Client& client, const v1::Lot& lot, const std::string& path,
                            const Job& job);

}  // namespace nanoate
