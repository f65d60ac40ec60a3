#include "storage/evidence/derivation.h"

#include <algorithm>
#include <map>
#include <optional>
#include <set>

#include "model/base/text.h"
#include "model/fabric.h"

namespace nanoate {
namespace {

bool BelongsTo(const Evidence& piece, const std::string& insertion) {
  return std::ranges::count(piece.own().insertions(), insertion) > 0;
}

bool IsFindings(const Evidence& piece) {
  return piece.kind() == stored::v1::EVIDENCE_KIND_FINDINGS;
}

bool IsSimulated(const Evidence& piece) { return piece.own().origin() == v1::ORIGIN_SIMULATED; }

absl::StatusOr<MapRange> RangeOf(const PackedMap& packed, const SiteWindow& window) {
  ASSIGN_OR_RETURN(const std::string codes, packed.Read(window));
  MapRange range{window.first, std::vector<uint8_t>(codes.begin(), codes.end())};
  ASSIGN_OR_RETURN(range.unproven, packed.ReadUnproven(window));
  return range;
}

void MergeInto(const v1::Fabric& fabric, MapRange more, std::optional<MapRange>& merged) {
  if (merged) {
    MergeMaps(fabric, more, *merged);
  } else {
    merged = std::move(more);
  }
}

// The map of one insertion, and those of its findings that came when it had no map to add them to.
struct InsertionMap {
  std::optional<MapRange> map;
  std::vector<MapRange> loose_findings;

  void Take(const v1::Fabric& fabric, const Evidence& piece, MapRange states) {
    if (IsFindings(piece) && map) {
      ApplyFindings(fabric, states, *map);
    } else if (IsFindings(piece)) {
      loose_findings.push_back(std::move(states));
    } else if (piece.kind() == stored::v1::EVIDENCE_KIND_READINGS) {
      if (!map) map = states;
      OverlayReadings(states, piece.assume_good(), *map);
    } else {
      // If there is a map already, this test accumulates or ran alongside that evidence.
      MergeInto(fabric, std::move(states), map);
    }
  }
};

}  // namespace

EvidenceSet::EvidenceSet(std::vector<Evidence> valid) {
  if (std::ranges::any_of(valid, &Evidence::measured)) std::erase_if(valid, IsSimulated);
  std::set<uint32_t> corrected;
  std::map<std::string, uint32_t> replaced_through;  // By insertion.
  for (auto piece = valid.rbegin(); piece != valid.rend(); ++piece) {
    const uint32_t version = piece->own().version();
    corrected.insert(piece->corrects());
    if (corrected.contains(version)) continue;
    const auto insertions = piece->own().insertions();
    piece->mutable_own()->clear_insertions();
    for (const std::string& insertion : insertions) {
      uint32_t& replaced = replaced_through[insertion];
      if (version > replaced) piece->mutable_own()->add_insertions(insertion);
      replaced = std::max(replaced, piece->replaces_through());
    }
    if (!piece->own().insertions().empty()) pieces_.push_back(std::move(*piece));
  }
  std::ranges::reverse(pieces_);
}

EvidenceSet EvidenceSet::Of(const std::string& insertion) const {
  EvidenceSet part{std::vector<Evidence>()};
  for (const Evidence& piece : pieces_) {
    if (!BelongsTo(piece, insertion)) continue;
    v1::DefectMap& own = *part.pieces_.emplace_back(piece).mutable_own();
    own.clear_insertions();
    own.add_insertions(insertion);
  }
  return part;
}

std::vector<uint32_t> EvidenceSet::Versions() const {
  std::vector<uint32_t> versions;
  for (const Evidence& piece : pieces_) versions.push_back(piece.own().version());
  return versions;
}

std::vector<std::string> EvidenceSet::Insertions() const {
  std::vector<std::string> names;
  for (const Evidence& piece : pieces_) {
    for (const std::string& name : piece.own().insertions()) {
      if (!IsFindings(piece) && std::ranges::count(names, name) == 0) names.push_back(name);
    }
  }
  return names;
}

bool EvidenceSet::IsOnePiece() const {
  return pieces_.size() == 1 && !IsFindings(pieces_[0]) && !pieces_[0].assume_good();
}

absl::StatusOr<MapRange> EvidenceSet::DeriveRange(const v1::Fabric& fabric,
                                                  const LoadEvidence& load, uint64_t first,
                                                  uint64_t count) const {
  if (Insertions().empty()) return Refused("there is no evidence of any good part");
  std::map<std::string, InsertionMap> insertions;
  for (const Evidence& piece : pieces_) {
    ASSIGN_OR_RETURN(const PackedMap packed, load(piece));
    for (const std::string& name : piece.own().insertions()) {
      ASSIGN_OR_RETURN(MapRange states, RangeOf(packed, {first, count}));
      insertions[name].Take(fabric, piece, std::move(states));
    }
  }
  std::optional<MapRange> merged;
  for (auto& [name, insertion] : insertions) {
    if (insertion.map) MergeInto(fabric, *std::move(insertion.map), merged);
  }
  for (const auto& [name, insertion] : insertions) {
    for (const MapRange& findings : insertion.loose_findings)
      ApplyFindings(fabric, findings, merged.value());
  }
  return std::move(merged).value();
}

absl::StatusOr<DefectMap> EvidenceSet::Derive(const v1::Fabric& fabric,
                                              const LoadEvidence& load) const {
  bool covers_later_faults = !KindOf(fabric).facts.later_faults.empty();
  const auto load_and_note = [&](const Evidence& piece) {
    absl::StatusOr<PackedMap> packed = load(piece);
    if (packed.ok() && !IsFindings(piece)) covers_later_faults &= packed->covers_later_faults();
    return packed;
  };
  ASSIGN_OR_RETURN(MapRange all, DeriveRange(fabric, load_and_note, 0, SiteCount(fabric)));
  DefectMap map = FromWholeRange(fabric, std::move(all));
  map.covers_later_faults = covers_later_faults;
  return map;
}

void EvidenceSet::Describe(v1::DefectMap& description) const {
  const std::vector<std::string> insertions = Insertions();
  const std::vector<uint32_t> versions = Versions();
  description.mutable_insertions()->Assign(insertions.begin(), insertions.end());
  description.mutable_evidence_versions()->Assign(versions.begin(), versions.end());
  description.clear_warnings();
  description.clear_tester_report();
  description.clear_source_chip();
  double escape_bound = 0;
  for (const Evidence& piece : pieces_) {
    const v1::DefectMap& own = piece.own();
    description.set_origin(own.origin());
    if (!own.source_chip().empty()) description.set_source_chip(own.source_chip());
    const bool name_it = insertions.size() > 1 && own.insertions_size() == 1;
    for (const std::string& text : own.warnings()) {
      const std::string warning =
          name_it ? absl::StrCat("insertion ", Quote(own.insertions(0)), ": ", text) : text;
      if (std::ranges::count(description.warnings(), warning) == 0)
        description.add_warnings(warning);
    }
    if (!own.has_tester_report() || IsFindings(piece)) continue;
    // A part may escape under the conditions of any one test, so the chances add up.
    escape_bound += own.tester_report().escape_bound();
    *description.mutable_tester_report() = own.tester_report();
  }
  if (description.has_tester_report())
    description.mutable_tester_report()->set_escape_bound(std::min(escape_bound, 1.0));
  if (std::ranges::any_of(pieces_, IsSimulated)) description.set_origin(v1::ORIGIN_SIMULATED);
}

}  // namespace nanoate
