#include "model/defects/defect_map.h"

#include <set>
#include "model/base/large.h"
#include "model/base/limits.h"
#include "model/fabric.h"
#include "model/fabric_kind.h"

namespace nanoate {

DefectMap::DefectMap(v1::Fabric of, uint8_t state) : fabric(std::move(of)) {
  ReserveLarge(states, SiteCount(fabric));
  states.assign(SiteCount(fabric), state);
}

absl::string_view FaultName(const v1::Fabric& fabric, uint64_t site, uint8_t state) {
  return KindOf(fabric).FaultName(fabric, site, state);
}

std::vector<std::string> FaultNames(const v1::Fabric& fabric) {
  const uint64_t sites = KindOf(fabric).SiteCount(fabric);
  // Every kind of site is among the last of a chip, or is its first.
  constexpr uint64_t kLastSites = 2 * limits::kPlaLines + limits::kPlaProducts;
  std::set<std::string> names;
  for (uint64_t site = 0; site < sites;
       site = std::max(site + 1, sites - std::min(sites, kLastSites))) {
    for (uint8_t state = 1; state <= kIntermittent; ++state)
      names.emplace(FaultName(fabric, site, state));
  }
  names.erase("");
  return {names.begin(), names.end()};
}

DefectCounts CountDefects(const DefectMap& map) { return KindOf(map.fabric).CountDefects(map); }

}  // namespace nanoate
