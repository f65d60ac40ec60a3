// What a set of readings shows beyond its single cells.
#pragma once

#include <string>
#include <vector>

#include "model/crossbar/readings.h"

namespace nanoate {

struct Survey {
  uint64_t right = 0;
  uint64_t marginal = 0;
  uint64_t wrong = 0;
  uint64_t unread = 0;
  std::vector<std::string> warnings;  // What looks like the bench or the user, and not the chip.
  std::vector<std::string> findings;  // Dead lines and clusters.
};

Survey SurveyReadings(const v1::Crossbar& crossbar, const Readings& readings);

}  // namespace nanoate
