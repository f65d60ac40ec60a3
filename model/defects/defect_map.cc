#include "model/defects/defect_map.h"

#include <set>
#include <stdexcept>
#include <utility>

#include "model/base/large.h"
#include "model/base/limits.h"
#include "model/fabric.h"
#include "model/fabric_kind.h"

namespace nanoate {
namespace {

std::vector<uint8_t> SameCodeEverywhere(const v1::Fabric& fabric, uint8_t code) {
  std::vector<uint8_t> codes;
  ReserveLarge(codes, SiteCount(fabric));
  codes.assign(SiteCount(fabric), code);
  return codes;
}

}  // namespace

DefectMap::DefectMap(v1::Fabric of)
    : fabric(std::move(of)), codes_(SameCodeEverywhere(fabric, KindOf(fabric).UnknownCode())) {}

DefectMap::DefectMap(v1::Fabric of, std::vector<uint8_t> site_codes)
    : fabric(std::move(of)), codes_(std::move(site_codes)) {}

DefectMap DefectMap::Flawless(v1::Fabric of) {
  std::vector<uint8_t> all_good = SameCodeEverywhere(of, kGoodCode);
  return {std::move(of), std::move(all_good)};
}

DefectMap DefectMap::FromCodes(v1::Fabric of, std::vector<uint8_t> site_codes) {
  if (site_codes.size() != SiteCount(of))
    throw std::invalid_argument("a defect map needs exactly one state for each site of its fabric");
  return {std::move(of), std::move(site_codes)};
}

absl::string_view FaultName(const v1::Fabric& fabric, uint64_t site, uint8_t code) {
  return KindOf(fabric).FaultName(fabric, site, code);
}

std::vector<std::string> FaultNames(const v1::Fabric& fabric) {
  const uint64_t sites = KindOf(fabric).SiteCount(fabric);
  // Every kind of site is among the last of a chip, or is its first.
  constexpr uint64_t kLastSites = 2 * limits::kPlaLines + limits::kPlaProducts;
  std::set<std::string> names;
  for (uint64_t site = 0; site < sites;
       site = std::max(site + 1, sites - std::min(sites, kLastSites))) {
    for (uint8_t code = 1; code <= kHighestCode; ++code)
      names.emplace(FaultName(fabric, site, code));
  }
  names.erase("");
  return {names.begin(), names.end()};
}

DefectCounts CountDefects(const DefectMap& map) { return KindOf(map.fabric).CountDefects(map); }

}  // namespace nanoate
