#include "server/mapping/crossbar/stored_thresholds.h"

#include <map>
#include <tuple>

#include "model/crossbar/logic.h"
#include "server/mapping/crossbar/read_margin.h"

namespace nanoate {

absl::StatusOr<size_t> CountMisreadLines(const v1::Configuration& configuration,
                                         const DefectMap& cells, const CellModel& model) {
  const auto line_of = [](const v1::SenseThreshold& line) {
    return std::tuple(line.array(), line.has_row(), line.has_row() ? line.row() : line.col());
  };
  std::map<std::tuple<uint32_t, bool, uint32_t>, double> stored;
  for (const v1::SenseThreshold& line : configuration.sense_thresholds()) {
    if (line.read_margin() > 1) stored[line_of(line)] = line.siemens();
  }
  ASSIGN_OR_RETURN(const v1::Configuration narrow, Narrowed(configuration));
  const PlaLayout layout(narrow.fabric().pla());
  ASSIGN_OR_RETURN(const std::vector<ArrayLogic> arrays, ArrayLogic::AllOf(narrow.pla(), layout));
  size_t misread = 0;
  for (const ArrayLogic& logic : arrays) {
    const ArrayMargin now = MarginOfArray(logic, ArrayCells(model, cells, layout, logic.array));
    for (size_t i = 0; i < now.thresholds.size(); ++i) {
      const auto threshold = stored.find(line_of(now.thresholds[i]));
      if (threshold == stored.end()) continue;
      misread +=
          now.sums[i].least_on <= threshold->second || now.sums[i].most_off > threshold->second;
    }
  }
  return misread;
}

}  // namespace nanoate
