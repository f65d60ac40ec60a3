// Derives a chip's defect map from its evidence. This is the only place that does.
//
// Within one insertion the pieces of evidence are taken in the order in which they were stored: a
// test or a defect list replaces those before it, readings overwrite the states that they have
// read, and findings add faults. A later round of a test takes the place of the round before, and
// of nothing that came in between. The insertions' maps are then merged.
//
// Invariant: a site starts as unknown, and is usable in the result only in a way that the map of
// every insertion proves.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "model/defects/merge.h"
#include "nanoate/stored/v1/evidence.pb.h"
#include "storage/map_codes/packed_map.h"

namespace nanoate {

using Evidence = stored::v1::Evidence;

// Gives the states of one piece of evidence.
using LoadEvidence = std::function<absl::StatusOr<PackedMap>(const Evidence&)>;

// The pieces of a chip's evidence that count.
class EvidenceSet {
 public:
  // Leaves out what later evidence replaces or corrects, and simulated evidence where there is
  // measured. `valid` has no void piece, and has the oldest first.
  explicit EvidenceSet(std::vector<Evidence> valid);

  // The part of the set that belongs to one insertion.
  EvidenceSet Of(const std::string& insertion) const;

  const std::vector<Evidence>& pieces() const { return pieces_; }
  std::vector<uint32_t> Versions() const;
  // The insertions that have a map, the oldest first. Findings alone make no map, since they prove
  // nothing.
  std::vector<std::string> Insertions() const;
  // Whether the map is just the states of one piece, so that nothing needs to be decoded.
  bool IsOnePiece() const;

  // The states of `count` sites from `first` on. Both are multiples of SitesMergedTogether.
  absl::StatusOr<MapRange> DeriveRange(const v1::Fabric& fabric, const LoadEvidence& load,
                                       uint64_t first, uint64_t count) const;
  absl::StatusOr<DefectMap> Derive(const v1::Fabric& fabric, const LoadEvidence& load) const;

  // Sets the description's origin, warnings, tester report, insertions and evidence versions.
  void Describe(v1::DefectMap& description) const;

 private:
  std::vector<Evidence> pieces_;
};

}  // namespace nanoate
