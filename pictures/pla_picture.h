#pragma once

#include <string>

#include "model/defects/defect_map.h"
#include "nanoate/v1/configuration.pb.h"

namespace nanoate {

// A PLA array as SVG: each block's lines, defects and program, with the signals' names. Of a large
// chip only the blocks in use are drawn, and the picture says so.
std::string DrawPla(const v1::Configuration& configuration, const DefectMap& defects);

}  // namespace nanoate
