#include <google/protobuf/util/time_util.h>

#include <set>

#include "absl/strings/str_join.h"
#include "client/reports/lot_report.h"
#include "model/base/csv.h"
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
  CsvWriter(FileWriter& out, const v1::Lot& lot) : out_(out), lot_(lot) {
    out_.Write(
        "lot,wafer,x,y,chip,attempt,superseded,bin,bin_name,passed,usable,parts,usable_share,"
        "steps,circuits_mapped,circuits_failed,run,tester,site,ended,origin,warnings,"
        "misread_rate,escape_bound\n");
  }

  void Add(const WaferRecord& record) override {
    const auto place = [&](const auto& die) {
      return absl::StrCat(CsvText(lot_.name()), ",", CsvText(record.wafer.name()), ",", die.x(),
                          ",", die.y(), ",", CsvText(die.chip()));
    };
    std::set<std::string> tested;
    for (const v1::DieResult& result : record.results) {
      tested.insert(result.chip());
      std::vector<std::string> circuits[2];
      for (const v1::CircuitFit& fit : result.circuits())
        circuits[!Works(fit)].push_back(fit.circuit_name());
      out_.Write(absl::StrJoin(
                     std::make_tuple(
                         place(result), result.attempt(), int{result.superseded()}, result.bin(),
                         CsvText(result.bin_name()), int{result.passed()}, result.test().usable(),
                         result.test().parts(), UsableShare(result.test()),
                         result.reconfigurations(), CsvText(absl::StrJoin(circuits[0], " ")),
                         CsvText(absl::StrJoin(circuits[1], " ")), result.run_id(),
                         CsvText(result.tester()), result.site(),
                         google::protobuf::util::TimeUtil::ToString(result.end_time()),
                         OriginName(result.origin()),
                         CsvText(absl::StrJoin(result.warnings(), "; ")), TesterCells(result)),
                     ",") +
                 "\n");
    }
    for (const v1::Die& die : record.dies) {
      if (!tested.contains(die.chip())) out_.Write(place(die) + ",0,0,,,,,,,,,,,,,,,,,\n");
    }
  }

 private:
  FileWriter& out_;
  const v1::Lot& lot_;
};

}  // namespace

std::unique_ptr<ReportWriter> CsvReport(FileWriter& out, const v1::Lot& lot) {
  return std::make_unique<CsvWriter>(out, lot);
}

}  // namespace nanoate
