#include "model/defects/defect_map.h"

#include <array>

#include "model/fabric.h"
#include "model/pla/block.h"

namespace nanoate {

DefectMap::DefectMap(v1::Fabric of, uint8_t state)
    : fabric(std::move(of)), states(SiteCount(fabric), state) {}

absl::string_view FaultName(const v1::Fabric& fabric, uint64_t site, uint8_t state) {
  using Names = std::array<absl::string_view, 5>;
  static constexpr Names kOfCrosspoint = {"", "open", "closed", "unknown"};
  static constexpr Names kOfLine = {"", "broken", "", "unknown"};
  static constexpr Names kOfBlock = {"", "gates_only", "and_only", "or_only", "unusable"};
  static constexpr Names kOfComponent = {"", "unusable"};
  if (state >= kOfBlock.size()) return "";
  if (fabric.has_mesh()) return kOfBlock[state];
  if (fabric.has_pool()) return kOfComponent[state];
  const PlaLayout layout(fabric.pla());
  return (site % layout.sites() < layout.crosspoints() ? kOfCrosspoint : kOfLine)[state];
}

DefectCounts CountDefects(const DefectMap& map) {
  DefectCounts counts;
  using Histogram = std::array<uint64_t, 256>;
  const auto name_all = [&](const Histogram& histogram, uint64_t a_site) {
    for (int state = 1; state < 256; ++state) {
      if (histogram[state] == 0) continue;
      counts.faults[std::string(FaultName(map.fabric, a_site, state))] += histogram[state];
    }
  };
  Histogram parts{};
  if (!map.fabric.has_pla()) {
    for (const uint8_t state : map.states) ++parts[state];
    name_all(parts, 0);
    counts.usable = parts[kGood];
    return counts;
  }
  const PlaLayout layout(map.fabric.pla());
  Histogram lines{};
  for (size_t block = 0; block < map.fabric.pla().blocks(); ++block) {
    for (size_t site = 0; site < layout.sites(); ++site) {
      ++(site < layout.crosspoints() ? parts : lines)[map.states[block * layout.sites() + site]];
    }
    const BlockDefects defects(map, block);
    for (size_t p = 0; p < layout.products; ++p) {
      for (const Crosspoints& row : {defects.And(p), defects.Or(p)}) {
        counts.usable += (row.connects - row.leaks).size();
      }
    }
  }
  name_all(parts, 0);
  name_all(lines, layout.crosspoints());
  return counts;
}

}  // namespace nanoate
