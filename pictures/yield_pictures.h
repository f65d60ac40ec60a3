#pragma once

#include <string>
#include <vector>
#include "nanoate/v1/yield.pb.h"

namespace nanoate {

// The charts of an analysis, as SVG, for the report and the dashboard alike. None if no die has a
// result.
std::vector<std::string> DrawAnalysis(const v1::LotAnalysis& analysis);

}  // namespace nanoate
