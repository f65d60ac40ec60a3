#include "server/mapping/shared_cells.h"

#include <algorithm>

#include "absl/strings/str_join.h"
#include "model/base/limits.h"
#include "model/base/text.h"
#include "model/crossbar/cells.h"
#include "model/crossbar/held_values.h"
#include "storage/stores/circuit_store.h"

namespace nanoate {
namespace {

// The addresses are all below `cells`, even if another chip has taken this one's name meanwhile.
absl::StatusOr<std::vector<uint32_t>> CellsOfStoredMapping(Database& database, uint64_t id,
                                                           size_t cells) {
  v1::Configuration configuration;
  RETURN_IF_ERROR(database.Read([&](Sql& sql) -> absl::Status {
    ASSIGN_OR_RETURN(const std::string bytes, store::GetConfiguration(sql, id));
    Rows::Parse(bytes, configuration);
    return absl::OkStatus();
  }));
  if (!configuration.fabric().has_crossbar()) return std::vector<uint32_t>();
  std::vector<uint32_t> addresses = CellsInUse(configuration);
  std::erase_if(addresses, [cells](uint32_t address) { return address >= cells; });
  return addresses;
}

std::string SharedCellsWarning(uint64_t cells, const std::vector<uint64_t>& mappings) {
  const bool one = mappings.size() == 1;
  return absl::StrCat("the placement overlaps ", one ? "mapping " : "mappings ",
                      absl::StrJoin(mappings, ", "), " in ", Counted(cells, "cell"),
                      ", so writing it will spoil ", one ? "that mapping" : "those mappings",
                      " on the chip; to share no cell, place it again and add --keep ",
                      absl::StrJoin(mappings, " --keep "));
}

}  // namespace

absl::StatusOr<std::vector<bool>> CellsOfKeptMappings(Database& database, const std::string& chip,
                                                      const v1::Crossbar& crossbar,
                                                      const std::set<uint64_t>& kept,
                                                      const Job& job) {
  std::vector<bool> taken(kept.empty() ? 0 : CellLayout(crossbar).cells());
  for (const uint64_t id : kept) {
    RETURN_IF_ERROR(job.Check());
    const absl::StatusOr<v1::Mapping> mapping =
        database.Read([&](Sql& sql) { return store::GetMapping(sql, id); });
    RETURN_IF_ERROR(At(absl::StrCat("cannot keep mapping ", id), mapping.status()));
    if (mapping->spec().chip() != chip) {
      return Invalid("cannot keep mapping ", id, ": it is for chip ", Quote(mapping->spec().chip()),
                     ", not ", Quote(chip));
    }
    ASSIGN_OR_RETURN(const std::vector<uint32_t> addresses,
                     CellsOfStoredMapping(database, id, taken.size()));
    for (const uint32_t address : addresses) taken[address] = true;
  }
  return taken;
}

absl::Status WarnOfSharedCells(Database& database, const v1::Configuration& configuration,
                               const std::set<uint64_t>& kept, const Job& job,
                               v1::Mapping& mapping) {
  std::vector<uint64_t> earlier;  // The newest first.
  RETURN_IF_ERROR(database.Read([&](Sql& sql) {
    earlier.clear();
    for (const v1::Mapping& other : store::MappingsOf(sql, configuration.chip(), "")) {
      if (!kept.contains(other.id())) earlier.push_back(other.id());
    }
  }));
  if (earlier.empty()) return absl::OkStatus();

  const size_t cells = CellLayout(configuration.fabric().crossbar()).cells();
  std::vector<bool> ours(cells);
  for (const uint32_t address : CellsInUse(configuration)) ours[address] = true;
  std::vector<bool> shared(cells);
  std::vector<uint64_t> overlapped;
  const size_t compared = std::min(earlier.size(), limits::kMappingsCheckedForOverlap);
  for (size_t i = 0; i < compared; ++i) {
    RETURN_IF_ERROR(job.Check());
    job.Report("comparing with earlier mappings", i, compared);
    ASSIGN_OR_RETURN(const std::vector<uint32_t> theirs,
                     CellsOfStoredMapping(database, earlier[i], cells));
    bool overlaps = false;
    for (const uint32_t address : theirs) {
      if (!ours[address]) continue;
      shared[address] = true;
      overlaps = true;
    }
    if (overlaps) overlapped.push_back(earlier[i]);
  }

  if (!overlapped.empty()) {
    std::ranges::sort(overlapped);
    mapping.add_warnings(
        SharedCellsWarning(std::count(shared.begin(), shared.end(), true), overlapped));
  }
  if (compared < earlier.size()) {
    mapping.add_warnings(absl::StrCat("only the chip's newest ", Counted(compared, "mapping"),
                                      " were checked for shared cells, and not the ",
                                      Grouped(earlier.size() - compared), " before them"));
  }
  return absl::OkStatus();
}

}  // namespace nanoate
