#include <google/protobuf/util/time_util.h>

#include <set>

#include "absl/strings/str_join.h"
#include "client/reports/lot_report.h"
#include "model/base/csv.h"
#include "model/defects/defect_map.h"
#include "model/lot/bins.h"
#include "model/origin.h"

namespace nanoate {
namespace {

std::string TesterCells(const v1::DieResult& result) {
  if (!result.has_tester_report()) return ",";
  return absl::StrCat(result.tester_report().misread_rate(), ",",
                      result.tester_report().escape_bound());
}

// A row for each result, and one for each die that has none.
class CsvWriter : public ReportWriter {
 public:
  CsvWriter(FileWriter& out, const v1::Lot& lot, const v1::Fabric& fabric)
      : out_(out), lot_(lot), faults_(FaultNames(fabric)) {
    out_.Write(
        "lot,wafer,x,y,chip,attempt,superseded,bin,bin_name,passed,usable,parts,usable_share,"
        "steps,circuits_mapped,circuits_failed,run,tester,site,ended,origin,warnings,"
        "misread_rate,escape_bound,outlier,void_reason");
    for (const std::string& fault : faults_) out_.Write(",faults_" + fault);
    out_.Write("\n");
  }

  void Add(const WaferRecord& record) override {
    const auto place = [&](const auto& die) {
      return absl::StrCat(CsvText(lot_.name()), ",", CsvText(record.wafer.name()), ",", die.x(),
                          ",", die.y(), ",", CsvText(die.chip()));
    };
    std::set<std::string> tested;
    std::vector<v1::DieResult> results = record.results;
    for (const v1::DieResult& result : results) tested.insert(result.chip());
    // They count as superseded, so that a script which knows nothing of them leaves them out.
    for (const v1::DieResult& result : record.void_results)
      results.emplace_back(result).set_superseded(true);
    for (const v1::DieResult& result : results) {
      std::vector<std::string> circuits[2];
      for (const v1::CircuitFit& fit : result.circuits())
        circuits[!Works(fit)].push_back(fit.circuit_name());
      out_.Write(
          absl::StrJoin(
              std::make_tuple(
                  place(result), result.attempt(), int{result.superseded()}, result.bin(),
                  CsvText(result.bin_name()), int{result.passed()}, result.test().usable(),
                  result.test().parts(), UsableShare(result.test()), result.reconfigurations(),
                  CsvText(absl::StrJoin(circuits[0], " ")),
                  CsvText(absl::StrJoin(circuits[1], " ")), result.run_id(),
                  CsvText(result.tester()), result.site(),
                  google::protobuf::util::TimeUtil::ToString(result.end_time()),
                  OriginName(result.origin()), CsvText(absl::StrJoin(result.warnings(), "; ")),
                  TesterCells(result), CsvText(result.outlier()), CsvText(result.void_reason())),
              ",") +
          FaultCells(result) + "\n");
    }
    for (const v1::Die& die : record.dies) {
      if (!tested.contains(die.chip()))
        out_.Write(place(die) + ",0,0,,,,,,,,,,,,,,,,,,," + std::string(faults_.size(), ',') +
                   "\n");
    }
  }

 private:
  // Empty if the result's map has been dropped.
  std::string FaultCells(const v1::DieResult& result) const {
    const bool known = !result.faults().empty() || result.test().usable() == result.test().parts();
    std::string cells;
    for (const std::string& fault : faults_)
      absl::StrAppend(
          &cells, ",",
          !known ? ""
                 : absl::StrCat(result.faults().contains(fault) ? result.faults().at(fault) : 0));
    return cells;
  }

  FileWriter& out_;
  const v1::Lot& lot_;
  const std::vector<std::string> faults_;
};

}  // namespace

std::unique_ptr<ReportWriter> CsvReport(FileWriter& out, const v1::Lot& lot,
                                        const v1::Fabric& fabric) {
  return std::make_unique<CsvWriter>(out, lot, fabric);
}

}  // namespace nanoate
