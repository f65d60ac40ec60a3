// The sites and the alarms of one insertion. Insertions are surveyed apart, because they differ in
// their conditions and in the dies that reach them: a site that only tests hot finds more faults
// than one that tests at room temperature, although nothing is wrong with it.
#pragma once

#include <map>
#include <string>
#include <vector>
#include "server/analysis/alarms.h"
#include "server/analysis/die_history.h"
#include "server/analysis/yield_points.h"

namespace nanoate {

class InsertionSurvey {
 public:
  // The dies of one wafer must be added one after another.
  void Add(const std::string& lot, const std::string& wafer, const InsertionHistory& history);

  // False for an imported insertion, which has no usable shares for the alarms to compare.
  bool can_alarm() const { return !first_results_.empty(); }

  // Adds the sites and the alarms, each with `label` as its insertion. `searches` is the number of
  // insertions that can alarm, which share the chance of a false alarm between them.
  void AddTo(v1::LotAnalysis& analysis, const std::string& label, size_t searches) &&;

 private:
  struct SiteSums {
    size_t index;
    double readings = 0;
    double misreads = 0;
  };

  // Returns the site's index.
  size_t AddToSite(const v1::DieResult& result);

  v1::LotAnalysis own_;  // Has the sites, and in the end the wafers and the alarms.
  WaferTrend wafers_;
  std::map<std::pair<std::string, uint32_t>, SiteSums> sites_;
  std::vector<DieSample> first_results_;
};

}  // namespace nanoate
