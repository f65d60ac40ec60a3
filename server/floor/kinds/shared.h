// What several kinds of run do alike.
#pragma once

#include "server/floor/kinds/run_kind.h"
#include "storage/stores/evidence_store.h"

namespace nanoate {

// Gives the spec its checks, with their defaults; or refuses any, for a run that takes none.
absl::Status AddChecks(v1::RunSpec& spec);
absl::Status RefuseChecks(const v1::RunSpec& spec, absl::string_view of_what);
// Null for a run that takes none, and for one that an older nanoate has queued.
inline const v1::Checks* ChecksOf(const v1::RunSpec& spec) {
  return spec.has_checks() ? &spec.checks() : nullptr;
}
absl::Status CheckIsPla(const v1::Fabric& fabric);

// A test replaces the evidence that its insertion had before it, unless the die's recipe says that
// retests accumulate.
Evidence EvidenceOfTest(Sql& sql, const std::string& chip, const std::string& insertion,
                        uint32_t newest_version_before);

// Stores the map of a test, and fills in the run's outcome.
// A later round of stored patterns names the version of the round before, whose place it takes.
// Returns false if the map is set aside.
bool StoreTest(Sql& sql, const RunProducts& products, v1::Run& run, uint32_t round_before = 0);

// Both pass on where the run comes from, and what it has to say of its tester.
v1::DefectMap StoreMap(Sql& sql, Evidence evidence, const store::NewDefectMap& map, v1::Run& run);
v1::Mapping StoreMapping(Sql& sql, std::pair<v1::Mapping, v1::Configuration>& mapped,
                         const v1::Run& run);

}  // namespace nanoate
