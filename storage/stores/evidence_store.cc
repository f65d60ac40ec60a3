#include "storage/stores/evidence_store.h"

#include <set>

#include "absl/strings/str_join.h"
#include "model/base/guarded.h"
#include "model/base/limits.h"
#include "model/insertion.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/grading_store.h"
#include "storage/stores/records.h"

namespace nanoate::store {
namespace {

template <typename T>
T ValueOrThrow(absl::StatusOr<T> result) {
  ThrowIfError(result.status());
  return *std::move(result);
}

absl::StatusOr<PackedMap> LoadStates(Sql& sql, const Evidence& piece) {
  const v1::DefectMap& own = piece.own();
  Rows row = sql.Query(
      "SELECT coalesce(evidence.ndm, defect_maps.ndm) FROM evidence LEFT JOIN defect_maps "
      "USING (chip, version) WHERE chip = ? AND version = ?",
      own.chip(), own.version());
  absl::StatusOr<PackedMap> packed = PackedMap::Parse(row.Next() ? row.Text(0) : "");
  if (packed.ok()) return packed;
  return absl::DataLossError(absl::StrCat("defect map ", own.version(), " of chip ",
                                          Quote(own.chip()), ": ", packed.status().message()));
}

// Loads stored evidence, and also one piece that is not stored yet.
LoadEvidence LoaderWith(Sql& sql, uint32_t new_version, const PackedMap& new_states) {
  return [&sql, new_version, &new_states](const Evidence& piece) -> absl::StatusOr<PackedMap> {
    if (piece.own().version() == new_version) return new_states;
    return LoadStates(sql, piece);
  };
}

// The chip's evidence together with one more piece. With `even_if_simulated`, that piece counts
// although the chip has been measured.
EvidenceSet SetWith(std::vector<Evidence> valid, const Evidence& added, bool even_if_simulated) {
  if (even_if_simulated) {
    for (Evidence& piece : valid) piece.set_measured(false);
  }
  valid.push_back(added);
  return EvidenceSet(std::move(valid));
}

// The version for a set that has just got a new piece, which found `found`.
NewDefectMap VersionOf(Sql& sql, const EvidenceSet& set, const Evidence& added,
                       const NewDefectMap& found) {
  const v1::Fabric& fabric = found.packed.fabric();
  const bool has_map = !set.Insertions().empty();
  NewDefectMap version = [&] {
    if (set.IsOnePiece()) return found;
    if (!has_map) return NewDefectMap(DefectMap(fabric));
    const LoadEvidence load = LoaderWith(sql, added.own().version(), found.packed);
    return NewDefectMap(ValueOrThrow(set.Derive(fabric, load)));
  }();
  set.Describe(version.description);
  version.description.set_set_aside(!has_map);
  version.description.set_insertion(added.own().insertion());
  version.description.set_run_id(added.own().run_id());
  *version.description.mutable_partial_maps() = found.description.partial_maps();
  version.partial_maps = found.partial_maps;
  return version;
}

}  // namespace

Evidence NewEvidence(stored::v1::EvidenceKind kind, const std::string& insertion) {
  Evidence evidence;
  evidence.set_kind(kind);
  evidence.mutable_own()->add_insertions(InsertionOrDefault(insertion));
  return evidence;
}

std::vector<Evidence> ValidEvidence(Sql& sql, const std::string& chip) {
  std::vector<Evidence> valid;
  Rows rows = sql.Query("SELECT body FROM evidence WHERE chip = ? ORDER BY version", chip);
  while (rows.Next()) valid.push_back(rows.Parsed<Evidence>(0));
  return valid;
}

EvidenceSet EvidenceBehind(Sql& sql, const v1::DefectMap& version) {
  std::vector<Evidence> pieces = ValidEvidence(sql, version.chip());
  std::erase_if(pieces, [&](const Evidence& piece) {
    return std::ranges::count(version.evidence_versions(), piece.own().version()) == 0;
  });
  return EvidenceSet(std::move(pieces));
}

bool IsMeasured(Sql& sql, const std::string& chip) {
  return std::ranges::any_of(ValidEvidence(sql, chip), &Evidence::measured);
}

absl::Status CheckNewInsertion(Sql& sql, const std::string& chip, const std::string& insertion) {
  RETURN_IF_ERROR(CheckInsertion(insertion));
  std::set<std::string> names = {InsertionOrDefault(insertion)};
  for (const Evidence& piece : ValidEvidence(sql, chip))
    names.insert(piece.own().insertions().begin(), piece.own().insertions().end());
  if (std::cmp_less_equal(names.size(), limits::kInsertions)) return absl::OkStatus();
  return Invalid("a chip has at most ", limits::kInsertions, " insertions");
}

v1::DefectMap AddEvidence(Sql& sql, const std::string& chip, Evidence evidence,
                          const NewDefectMap& found) {
  std::vector<Evidence> valid = ValidEvidence(sql, chip);
  v1::DefectMap& own = *evidence.mutable_own();
  own.MergeFrom(found.description);
  own.set_chip(chip);
  own.set_version(NewestVersion(sql, chip) + 1);
  own.set_insertion(*own.insertions().rbegin());
  *own.mutable_create_time() = Now();
  // Findings say little without the map that they add to, so they are no more real than that is.
  if (evidence.kind() == stored::v1::EVIDENCE_KIND_FINDINGS &&
      GetDefectMap(sql, chip, 0).value_or(v1::DefectMap()).origin() == v1::ORIGIN_SIMULATED)
    own.set_origin(v1::ORIGIN_SIMULATED);
  evidence.set_measured(own.origin() == v1::ORIGIN_MEASURED ||
                        evidence.kind() == stored::v1::EVIDENCE_KIND_READINGS);

  const bool set_aside =
      own.origin() == v1::ORIGIN_SIMULATED && std::ranges::any_of(valid, &Evidence::measured);
  const EvidenceSet set = SetWith(std::move(valid), evidence, set_aside);
  NewDefectMap version = VersionOf(sql, set, evidence, found);
  if (set_aside) version.description.set_set_aside(true);
  v1::DefectMap added = AddVersion(sql, chip, version);
  if (set_aside) return added;

  sql.Execute(
      "INSERT INTO evidence VALUES (?, ?, ?, ?)", chip, own.version(), evidence,
      set.IsOnePiece() ? SqlValue::Null(SqlValue::kBlob) : SqlValue(Blob{found.packed.bytes()}));
  GradeAgain(sql, chip);
  return added;
}

absl::StatusOr<DefectMap> MapWithEvidence(Sql& sql, const std::string& chip, Evidence evidence,
                                          const DefectMap& found) {
  const uint32_t version = NewestVersion(sql, chip) + 1;
  evidence.mutable_own()->set_version(version);
  const PackedMap packed = PackedMap::Exact(found);
  return SetWith(ValidEvidence(sql, chip), evidence, false)
      .Derive(found.fabric, LoaderWith(sql, version, packed));
}

absl::StatusOr<DefectMap> DeriveStates(Sql& sql, const std::string& chip, const EvidenceSet& set) {
  ASSIGN_OR_RETURN(const v1::Fabric fabric, FabricOf(sql, chip, ""));
  return set.Derive(fabric, [&](const Evidence& piece) { return LoadStates(sql, piece); });
}

absl::StatusOr<NewDefectMap> DeriveMap(Sql& sql, const std::string& chip, const EvidenceSet& set) {
  ASSIGN_OR_RETURN(const DefectMap map, DeriveStates(sql, chip, set));
  NewDefectMap derived(map);
  set.Describe(derived.description);
  return derived;
}

absl::StatusOr<StoredMap> LoadInsertionMap(Sql& sql, const std::string& chip, uint32_t version,
                                           const std::string& insertion) {
  ASSIGN_OR_RETURN(const v1::DefectMap merged, GetDefectMap(sql, chip, version));
  if (!insertion.empty() && std::ranges::count(merged.insertions(), insertion) == 0) {
    const auto quoted = [](std::string* out, const std::string& name) { *out += Quote(name); };
    return NotFound("version ", merged.version(), " of the defect map of chip ", Quote(chip),
                    " has no insertion ", Quote(insertion), "; it has ",
                    absl::StrJoin(merged.insertions(), ", ", quoted));
  }
  if (insertion.empty() || merged.insertions_size() == 1)
    return LoadDefectMap(sql, chip, merged.version());

  const EvidenceSet set = EvidenceBehind(sql, merged).Of(insertion);
  if (set.Insertions().empty()) {
    return NotFound("the evidence of insertion ", Quote(insertion), " behind version ",
                    merged.version(), " is void or set aside, and is not kept");
  }
  ASSIGN_OR_RETURN(NewDefectMap own, DeriveMap(sql, chip, set));
  const v1::DefectMap& newest = set.pieces().back().own();
  own.description.set_chip(chip);
  own.description.set_version(merged.version());
  own.description.set_insertion(insertion);
  own.description.set_run_id(newest.run_id());
  *own.description.mutable_create_time() = newest.create_time();
  return StoredMap{std::move(own.description), std::move(own.packed)};
}

void DropExactVersion(Sql& sql, const v1::DefectMap& exact, const PackedMap& filter) {
  for (Evidence& piece : ValidEvidence(sql, exact.chip())) {
    if (piece.own().version() != exact.version()) continue;
    piece.mutable_own()->set_encoding(v1::DEFECT_MAP_ENCODING_BLOOM);
    sql.Execute(
        "UPDATE evidence SET body = ?, ndm = ? WHERE chip = ? AND version = ? AND ndm IS NULL",
        piece, Blob{filter.bytes()}, exact.chip(), exact.version());
  }
  DeleteDefectMap(sql, exact.chip(), exact.version());
  RaiseRevision(sql, exact.chip());
}

void DeleteEvidence(Sql& sql, const std::string& chip, uint32_t version) {
  sql.Execute("DELETE FROM evidence WHERE chip = ? AND version = ?", chip, version);
}

void RestoreMapInForce(Sql& sql, const std::string& chip) {
  const EvidenceSet set(ValidEvidence(sql, chip));
  const v1::DefectMap in_force = GetDefectMap(sql, chip, 0).value_or(v1::DefectMap());
  if (!set.Insertions().empty() &&
      !std::ranges::equal(in_force.evidence_versions(), set.Versions()))
    AddVersion(sql, chip, ValueOrThrow(DeriveMap(sql, chip, set)));
  GradeAgain(sql, chip);
}

}  // namespace nanoate::store
