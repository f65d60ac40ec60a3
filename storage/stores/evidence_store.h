// The evidence of chips, from which their defect maps are derived; see evidence/derivation.h.
//
// Invariant: at the end of every transaction, a chip's map in force is the one derived from its
// valid evidence, or a Bloom filter of that one. Every writer here needs the chip's lock.
#pragma once

#include <string>
#include <vector>

#include "storage/evidence/derivation.h"
#include "storage/stores/defect_store.h"

namespace nanoate::store {

// Starts a piece of evidence for one insertion. Unless the caller sets `replaces_through`, it adds
// to the insertion's earlier evidence.
Evidence NewEvidence(stored::v1::EvidenceKind kind, const std::string& insertion);

// All of a chip's that is not void, whether or not it counts; the oldest first.
std::vector<Evidence> ValidEvidence(Sql& sql, const std::string& chip);

// The evidence from which a version of the map was derived, less any that has been voided since.
EvidenceSet EvidenceBehind(Sql& sql, const v1::DefectMap& version);

// Whether the chip has valid evidence from a real tester or bench.
bool IsMeasured(Sql& sql, const std::string& chip);

// Refuses an insertion with a bad name, and one too many for the chip.
absl::Status CheckNewInsertion(Sql& sql, const std::string& chip, const std::string& insertion);

// Stores what a test, an import or a repair has found, and adds the version that merges it with the
// chip's other evidence. Simulated evidence of a measured chip only adds a version that is set
// aside.
v1::DefectMap AddEvidence(Sql& sql, const std::string& chip, Evidence evidence,
                          const NewDefectMap& found);

// The map that AddEvidence would derive. It stores nothing.
absl::StatusOr<DefectMap> MapWithEvidence(Sql& sql, const std::string& chip, Evidence evidence,
                                          const DefectMap& found);

// The map of a set of the chip's evidence. DeriveMap's description has no version.
absl::StatusOr<DefectMap> DeriveStates(Sql& sql, const std::string& chip, const EvidenceSet& set);
absl::StatusOr<NewDefectMap> DeriveMap(Sql& sql, const std::string& chip, const EvidenceSet& set);

// The map of one insertion alone, as it stood at a version. With an empty `insertion`, this is the
// merged version itself.
absl::StatusOr<StoredMap> LoadInsertionMap(Sql& sql, const std::string& chip, uint32_t version,
                                           const std::string& insertion);

// Deletes an exact version. If no other copy of that version's evidence is stored, the Bloom filter
// takes its place. That is safe, since a filter has every defect of the original.
void DropExactVersion(Sql& sql, const v1::DefectMap& exact, const PackedMap& filter);

// Takes the evidence that a version added out of use. The caller then restores the invariant, with
// AddEvidence or RestoreMapInForce.
void DeleteEvidence(Sql& sql, const std::string& chip, uint32_t version);

// Call this after evidence has been deleted. If the map in force no longer matches the evidence
// that counts, it derives a new version.
void RestoreMapInForce(Sql& sql, const std::string& chip);

}  // namespace nanoate::store
