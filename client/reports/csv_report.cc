#include <google/protobuf/util/time_util.h>

#include <algorithm>
#include <set>

#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "client/reports/lot_report.h"
#include "model/base/csv.h"
#include "model/defects/defect_map.h"
#include "model/lot/bins.h"
#include "model/origin.h"

namespace nanoate {
namespace {

constexpr char kCsvReportColumns[] =
    "lot,wafer,x,y,chip,attempt,superseded,bin,bin_name,passed,usable,parts,usable_share,"
    "steps,circuits_mapped,circuits_failed,run,tester,site,ended,origin,warnings,"
    "misread_rate,escape_bound,outlier,void_reason";

std::string TesterCells(const v1::DieResult& result) {
  if (!result.has_tester_report()) return ",";
  return absl::StrCat(result.tester_report().misread_rate(), ",",
                      result.tester_report().escape_bound());
}

// From `usable` to `run`. An imported result has none of them.
std::string TestCells(const v1::DieResult& result) {
  if (IsImported(result)) return ",,,,,,";
  std::vector<std::string> circuits[2];
  for (const v1::CircuitFit& fit : result.circuits())
    circuits[!Works(fit)].push_back(fit.circuit_name());
  return absl::StrJoin(
      std::make_tuple(result.test().usable(), result.test().parts(), UsableShare(result.test()),
                      result.reconfigurations(), CsvText(absl::StrJoin(circuits[0], " ")),
                      CsvText(absl::StrJoin(circuits[1], " ")), result.run_id()),
      ",");
}

// A row for each result, and one for each die that has none.
class CsvWriter : public ReportWriter {
 public:
  CsvWriter(FileWriter& out, const LotView& view, const ResultSurvey& survey,
            const v1::Fabric& fabric)
      : out_(out), view_(view), faults_(FaultNames(fabric)), meta_keys_(survey.meta_keys) {
    std::vector<std::string> columns = absl::StrSplit(kCsvReportColumns, ',');
    for (const std::string& fault : faults_) columns.push_back("faults_" + fault);
    for (const char* name : {"insertion", "serial", "final_bin", "final_passed"})
      columns.emplace_back(name);
    std::set<std::string> taken(columns.begin(), columns.end());
    for (const std::string& key : meta_keys_) {
      // A key such as "bin" must not hide the report's own column from a reader that goes by name.
      std::string name = key;
      while (taken.contains(name) || (name != key && meta_keys_.contains(name)))
        name.insert(0, "meta_");
      taken.insert(name);
      columns.push_back(CsvText(name));
    }
    out_.Write(absl::StrJoin(columns, ",") + "\n");
  }

  void Add(const WaferRecord& record) override {
    std::map<std::string, const v1::Die*> dies;
    for (const v1::Die& die : record.dies) dies[die.chip()] = &die;
    const auto write = [&](const v1::DieResult& result, bool superseded) {
      const auto found = dies.find(result.chip());
      if (found == dies.end()) return;
      const v1::Die& die = *found->second;
      out_.Write(absl::StrCat(PlaceCells(record.wafer, die), ",", ResultCells(result, superseded),
                              FaultCells(result),
                              ClosingCells(die, result.insertion(), result.meta()), "\n"));
    };
    std::set<std::string> tested;
    for (const v1::DieResult& result : record.results) {
      tested.insert(result.chip());
      write(result, result.superseded());
    }
    // They count as superseded, so that a script which knows nothing of them leaves them out.
    for (const v1::DieResult& result : record.void_results) write(result, true);
    for (const v1::Die& die : record.dies) {
      if (tested.contains(die.chip())) continue;
      out_.Write(absl::StrCat(PlaceCells(record.wafer, die), ",0,0,,,,,,,,,,,,,,,,,,,",
                              std::string(faults_.size(), ','),
                              ClosingCells(die, view_.insertion, view_.lot.meta()), "\n"));
    }
  }

 private:
  std::string PlaceCells(const v1::Wafer& wafer, const v1::Die& die) const {
    return absl::StrCat(CsvText(view_.lot.name()), ",", CsvText(wafer.name()), ",",
                        die.no_position() ? std::string(",") : absl::StrCat(die.x(), ",", die.y()),
                        ",", CsvText(die.chip()));
  }

  // Whether an unfinished regrade has yet to reach this result.
  bool IsOutdated(const v1::DieResult& result) const {
    const v1::Insertion* insertion = InsertionOfLot(view_.lot, result.insertion());
    return insertion != nullptr && insertion->counts().outdated() > 0 &&
           result.recipe_revision() < view_.lot.recipe_revision();
  }

  // From `attempt` to `void_reason`.
  std::string ResultCells(const v1::DieResult& result, bool superseded) const {
    std::vector<std::string> warnings(result.warnings().begin(), result.warnings().end());
    if (!superseded && IsOutdated(result))
      warnings.emplace_back("graded by an earlier recipe, because a regrade is unfinished");
    const std::string ended = result.has_end_time()
                                  ? google::protobuf::util::TimeUtil::ToString(result.end_time())
                                  : std::string();
    return absl::StrJoin(
        std::make_tuple(result.attempt(), int{superseded}, result.bin(), CsvText(result.bin_name()),
                        int{result.passed()}, TestCells(result), CsvText(result.tester()),
                        result.site(), ended, OriginName(result.origin()),
                        CsvText(absl::StrJoin(warnings, "; ")), TesterCells(result),
                        CsvText(result.outlier()), CsvText(result.void_reason())),
        ",");
  }

  // Empty if the result has no map, or its map has been dropped.
  std::string FaultCells(const v1::DieResult& result) const {
    const bool flawless = result.test().usable() == result.test().parts();
    const bool known = !IsImported(result) && (!result.faults().empty() || flawless);
    std::string cells;
    for (const std::string& fault : faults_)
      absl::StrAppend(
          &cells, ",",
          !known ? ""
                 : absl::StrCat(result.faults().contains(fault) ? result.faults().at(fault) : 0));
    return cells;
  }

  // From `insertion` to the end.
  std::string ClosingCells(const v1::Die& die, const std::string& insertion,
                           const Meta& meta) const {
    std::string cells = absl::StrCat(
        ",", CsvText(insertion), ",", CsvText(die.serial()), ",",
        die.has_result() ? absl::StrCat(die.result().bin(), ",", int{die.result().passed()})
                         : std::string(","));
    for (const std::string& key : meta_keys_)
      absl::StrAppend(&cells, ",", meta.contains(key) ? CsvText(meta.at(key)) : std::string());
    return cells;
  }

  FileWriter& out_;
  const LotView& view_;
  const std::vector<std::string> faults_;
  const std::set<std::string> meta_keys_;
};

}  // namespace

std::unique_ptr<ReportWriter> CsvReport(FileWriter& out, const LotView& view,
                                        const ResultSurvey& survey, const v1::Fabric& fabric) {
  return std::make_unique<CsvWriter>(out, view, survey, fabric);
}

}  // namespace nanoate
