#pragma once

#include <vector>
#include "nanoate/v1/yield.pb.h"

namespace nanoate {

// What the alarms need to know of one result.
struct DieSample {
  size_t wafer = 0;  // An index into LotAnalysis.wafers.
  size_t site = 0;   // An index into LotAnalysis.sites.
  int x = 0;
  int y = 0;
  double usable = 0;
  double misread_rate = 0;
  double time = 0;
  bool has_position = true;  // If not, x and y mean nothing.
};

// Each kind of alarm has this chance at most of sounding without a cause.
inline constexpr double kChanceOfFalseAlarm = 0.008;

// All kinds but places. They go by each die's first result in one insertion, since which dies are
// retested is no matter of chance.
void AddAlarms(const std::vector<DieSample>& first_results, v1::LotAnalysis& analysis);

}  // namespace nanoate
