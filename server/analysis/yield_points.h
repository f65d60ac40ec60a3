// Sums up dies into the YieldPoints of an analysis.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>
#include "nanoate/v1/yield.pb.h"
#include "server/analysis/die_history.h"

namespace nanoate {

// Counts a die. Its usable share counts only if `last` has a test, which an imported result lacks.
void AddToPoint(bool first_passed, const v1::DieResult& last, v1::YieldPoint& point);

// The yield of each wafer. The dies of one wafer must be added one after another.
class WaferTrend {
 public:
  // `first` is the result whose time counts. Returns the index of the die's wafer.
  size_t Add(const std::string& lot, const std::string& wafer, const v1::DieResult& first,
             bool first_passed, const v1::DieResult& last);

  // Lists the wafers in the order of their tests. For each index that Add has given, it returns the
  // wafer's place in that list.
  std::vector<size_t> ListIn(v1::LotAnalysis& analysis) const;

 private:
  std::vector<v1::YieldPoint> points_;
  std::vector<double> mean_times_;  // Has an entry for each point.
};

// When the result's test ended, in seconds.
double EndSeconds(const v1::DieResult& result);

// The yield for each value of one key of the results' meta.
class YieldGroups {
 public:
  explicit YieldGroups(std::string key) : key_(std::move(key)) {}

  void Add(const InsertionHistory& history);
  // NOT_FOUND if no result has the key.
  absl::Status ListIn(v1::LotAnalysis& analysis) const;

 private:
  const std::string key_;
  std::set<std::string> keys_seen_;
  std::map<std::string, v1::YieldPoint> by_value_;
};

// Names for a message, such as "'sort', 'hot'". A long list is cut short.
std::string QuotedNames(const std::vector<std::string>& names);

}  // namespace nanoate
