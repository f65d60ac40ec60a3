#include "model/defects/merge.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <iterator>
#include <utility>

#include "absl/types/span.h"
#include "model/fabric_kind.h"
#include "model/mesh/switch_proof.h"
#include "model/pla/pla_merge.h"

namespace nanoate {
namespace {

// The sites that two ranges have in common.
struct CommonSites {
  CommonSites(const MapRange& other, MapRange& into) : first(std::max(other.first, into.first)) {
    const uint64_t end = std::min(other.first + other.codes.size(), into.first + into.codes.size());
    if (first >= end) return;
    theirs = absl::MakeConstSpan(other.codes).subspan(first - other.first, end - first);
    ours = absl::MakeSpan(into.codes).subspan(first - into.first, end - first);
  }

  uint64_t first;
  absl::Span<const uint8_t> theirs;
  absl::Span<uint8_t> ours;
};

// Applies a rule for two states that differ and are both not good.
template <typename State>
void MergeSiteBySite(const CommonSites& sites, State (*rule)(State, State)) {
  // Tests of one chip mostly agree, so whole stretches are compared first.
  constexpr size_t kStretch = 64;
  for (size_t begin = 0; begin < sites.ours.size(); begin += kStretch) {
    const size_t end = std::min(begin + kStretch, sites.ours.size());
    if (std::memcmp(&sites.theirs[begin], &sites.ours[begin], end - begin) == 0) continue;
    for (size_t i = begin; i < end; ++i) {
      const uint8_t theirs = sites.theirs[i];
      uint8_t& ours = sites.ours[i];
      if (theirs == kGoodCode || theirs == ours) continue;
      ours = ours == kGoodCode ? theirs
                               : CodeOf(rule(static_cast<State>(theirs), static_cast<State>(ours)));
    }
  }
}

// A damaged nanoblock is proven for exactly one program. Even gates_only and and_only have none in
// common, because a gate that works beside the other may fail when the other's wires float.
BlockState MergeDamagedBlocks(BlockState a, BlockState b) {
  return a == BlockState::kIntermittent || b == BlockState::kIntermittent
             ? BlockState::kIntermittent
             : BlockState::kUnusable;
}

ComponentState MergeDamagedComponents(ComponentState a, ComponentState b) { return std::max(a, b); }

// Only an assumed state is relied on, so it yields to all others. A failure outranks "unread",
// which a later import may turn into "assumed".
CellVerdict MergeDoubtfulCells(CellVerdict a, CellVerdict b) {
  constexpr std::array kWorstFirst = {CellVerdict::kStuck, CellVerdict::kMarginal,
                                      CellVerdict::kUnreliable, CellVerdict::kUnproven};
  for (const CellVerdict verdict : kWorstFirst) {
    if (a == verdict || b == verdict) return verdict;
  }
  return CellVerdict::kUnread;
}

// What either map leaves unproven in a switchblock stays so. Call it after merging the states.
void UniteUnproven(const MapRange& other, const CommonSites& sites, MapRange& into) {
  const absl::Span<const uint64_t> added =
      EntriesOf(other.unproven, sites.first, sites.first + sites.ours.size());
  if (!added.empty()) {
    std::vector<uint64_t> united;
    std::set_union(into.unproven.begin(), into.unproven.end(), added.begin(), added.end(),
                   std::back_inserter(united));
    into.unproven = std::move(united);
  }
  std::erase_if(into.unproven, [&](uint64_t entry) {
    const uint64_t index = SiteOfEntry(entry) - into.first;
    return index >= into.codes.size() || into.codes[index] != CodeOf(BlockState::kPartlyProven);
  });
}

}  // namespace

uint64_t SitesMergedTogether(const v1::Fabric& fabric) {
  return fabric.has_pla() ? PlaLayout(fabric.pla()).sites() : 1;
}

void MergeMaps(const v1::Fabric& fabric, const MapRange& other, MapRange& into) {
  const CommonSites sites(other, into);
  switch (fabric.kind_case()) {
    case v1::Fabric::kPla:
      return MergePlaBlocks(PlaLayout(fabric.pla()), sites.theirs, sites.ours);
    case v1::Fabric::kMesh:
      MergeSiteBySite(sites, MergeDamagedBlocks);
      return UniteUnproven(other, sites, into);
    case v1::Fabric::kPool:
      return MergeSiteBySite(sites, MergeDamagedComponents);
    case v1::Fabric::kCrossbar:
      return MergeSiteBySite(sites, MergeDoubtfulCells);
    case v1::Fabric::KIND_NOT_SET:
      break;
  }
  ThrowUnknownKind(fabric);
}

void ApplyFindings(const v1::Fabric& fabric, const MapRange& findings, MapRange& into) {
  // Outside a PLA array, a good site already yields to any fault when maps are merged.
  if (!fabric.has_pla()) return MergeMaps(fabric, findings, into);
  const CommonSites sites(findings, into);
  ApplyPlaFindings(PlaLayout(fabric.pla()), sites.theirs, sites.ours);
}

void OverlayReadings(const MapRange& read, bool assume_good, MapRange& into) {
  const auto was_read = [](uint8_t code) {
    return code != CodeOf(CellVerdict::kUnread) && code != CodeOf(CellVerdict::kAssumed);
  };
  const uint8_t never_read = CodeOf(assume_good ? CellVerdict::kAssumed : CellVerdict::kUnread);
  const CommonSites sites(read, into);
  for (size_t i = 0; i < sites.ours.size(); ++i) {
    if (was_read(sites.theirs[i])) {
      sites.ours[i] = sites.theirs[i];
    } else if (!was_read(sites.ours[i])) {
      sites.ours[i] = never_read;
    }
  }
}

MapRange WholeRange(DefectMap map) {
  return {0, std::move(map.mutable_codes()), std::move(map.unproven)};
}

DefectMap FromWholeRange(v1::Fabric fabric, MapRange range) {
  DefectMap map = DefectMap::FromCodes(std::move(fabric), std::move(range.codes));
  map.unproven = std::move(range.unproven);
  return map;
}

}  // namespace nanoate
