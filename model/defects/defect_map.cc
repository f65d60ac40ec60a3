#include "model/defects/defect_map.h"

#include "model/base/large.h"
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

DefectCounts CountDefects(const DefectMap& map) { return KindOf(map.fabric).CountDefects(map); }

}  // namespace nanoate
