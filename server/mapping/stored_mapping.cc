#include "server/mapping/stored_mapping.h"

#include <functional>
#include <optional>
#include <set>

#include "absl/strings/str_join.h"
#include "model/base/reason.h"
#include "model/base/text.h"
#include "model/fabric.h"
#include "server/mapping/mapper.h"
#include "server/mapping/matrix/place.h"
#include "server/mapping/network/place_network.h"
#include "server/mapping/shared_cells.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/circuit_store.h"
#include "storage/stores/defect_store.h"
#include "storage/stores/readings_store.h"

namespace nanoate {
namespace {

// The defect map that a spec names, and what a mapping takes over from it and from the chip.
struct BegunMapping {
  store::ChipStamp chip;
  store::StoredMap defects;
  v1::Configuration configuration;
  v1::Mapping mapping;
};

absl::StatusOr<BegunMapping> BeginMapping(Sql& sql, const v1::MappingSpec& spec) {
  ASSIGN_OR_RETURN(const store::ChipStamp chip, store::StampOf(sql, spec.chip()));
  auto stored = store::LoadDefectMap(sql, spec.chip(), spec.defect_map_version());
  if (absl::IsNotFound(stored.status()) && spec.defect_map_version() == 0)
    return Refused(stored.status().message());
  RETURN_IF_ERROR(stored.status());
  RETURN_IF_ERROR(store::CheckNotVoid(stored->description));
  BegunMapping begun{chip, *std::move(stored)};
  begun.configuration.set_chip(spec.chip());
  *begun.configuration.mutable_fabric() = chip.fabric;
  const v1::DefectMap& map = begun.defects.description;
  *begun.mapping.mutable_spec() = spec;
  begun.mapping.mutable_spec()->set_defect_map_version(map.version());
  begun.mapping.set_origin(map.origin());
  *begun.mapping.mutable_warnings() = map.warnings();
  if (map.has_tester_report()) *begun.mapping.mutable_tester_report() = map.tester_report();
  if (const absl::string_view later = KindOf(chip.fabric).facts.later_faults;
      !later.empty() && !begun.defects.packed.covers_later_faults()) {
    begun.mapping.add_warnings(
        absl::StrCat("the test behind the defect map did not cover ", later,
                     "; test the chip again with the default strategy, or verify the mapping"));
  }
  return begun;
}

// Whether the spec still names the version that was read, and that is still valid.
bool IsStillItsMap(Sql& sql, const v1::MappingSpec& spec, const v1::DefectMap& as_read) {
  const auto now = store::GetDefectMap(sql, spec.chip(), spec.defect_map_version());
  return now.ok() && now->version() == as_read.version() && store::CheckNotVoid(*now).ok();
}

absl::StatusOr<v1::Mapping> MakeAndStore(Database& database, const v1::MappingSpec& spec,
                                         const store::ChipStamp* as_read,
                                         const std::function<absl::Status(BegunMapping&)>& make) {
  constexpr int kTries = 3;
  std::optional<store::ChipStamp> first_read;
  if (as_read != nullptr) first_read = *as_read;
  for (int tries = 0; tries < kTries; ++tries) {
    ASSIGN_OR_RETURN(BegunMapping begun,
                     database.Read([&](Sql& sql) { return BeginMapping(sql, spec); }));
    if (!first_read) first_read = begun.chip;
    RETURN_IF_ERROR(make(begun));
    std::optional<v1::Mapping> added;
    const auto store_it = [&](Sql& sql) {
      RETURN_IF_ERROR(store::LockSameChip(sql, *first_read));
      if (IsStillItsMap(sql, spec, begun.defects.description))
        added = store::AddMapping(sql, begun.mapping, begun.configuration);
      return absl::OkStatus();
    };
    RETURN_IF_ERROR(database.Write(store_it));
    if (added) return *std::move(added);
  }
  return Because(
      v1::ERROR_REASON_CHIP_CHANGED,
      absl::AbortedError(absl::StrCat("the defect map of chip ", Quote(spec.chip()), " changed ",
                                      kTries, " times while it was mapped onto; try again")));
}

// What placing a matrix and placing a network have in common. `kind` is one of those two words, and
// `place` does the work.
template <typename Request>
absl::StatusOr<v1::Mapping> PlaceAndStore(Database& database, const Request& request,
                                          const std::string& kind, const Job& job,
                                          absl::Status (*place)(const Request&,
                                                                const PlacementChip&, const Job&,
                                                                v1::Configuration&, v1::Mapping&)) {
  const std::string name = request.name().empty() ? kind : request.name();
  RETURN_IF_ERROR(CheckName(kind, name));
  v1::MappingSpec spec;
  spec.set_chip(request.chip());
  spec.set_defect_map_version(request.defect_map_version());
  const std::set<uint64_t> kept(request.keep().begin(), request.keep().end());
  return MakeAndStore(database, spec, nullptr, [&](BegunMapping& begun) -> absl::Status {
    const v1::Fabric& fabric = begun.configuration.fabric();
    RETURN_IF_ERROR(CheckIsCrossbar(fabric, absl::StrCat("takes a ", kind)));
    ASSIGN_OR_RETURN(const std::vector<bool> taken,
                     CellsOfKeptMappings(database, spec.chip(), fabric.crossbar(), kept, job));
    job.Report("reading the chip's cells", 0, 0);
    ASSIGN_OR_RETURN(const DefectMap defects, begun.defects.packed.Unpack());
    const auto load_cells = [&](Sql& sql) {
      return store::LoadCellModel(sql, spec.chip(), begun.defects.description.version(), defects);
    };
    ASSIGN_OR_RETURN(const CellModel cells, database.Read(load_cells));
    begun.mapping.set_circuit_name(name);
    const PlacementChip chip{defects, cells, taken};
    RETURN_IF_ERROR(place(request, chip, job, begun.configuration, begun.mapping));
    return WarnOfSharedCells(database, begun.configuration, kept, job, begun.mapping);
  });
}

}  // namespace

absl::StatusOr<v1::Mapping> MapCircuit(Database& database, const v1::MappingSpec& spec,
                                       const Job& job, const store::ChipStamp* as_read) {
  if (!(spec.time_limit() >= 0)) return Invalid("the time limit cannot be negative");
  if (!(spec.min_margin() >= 0)) return Invalid("the least read margin cannot be negative");
  return MakeAndStore(database, spec, as_read, [&](BegunMapping& begun) {
    absl::Status status =
        MapOnto(database, begun.defects.packed, job, begun.configuration, begun.mapping);
    const v1::DefectMap& map = begun.defects.description;
    if (!IsMisfit(status) || map.usable() > 0) return status;
    return Misfit("the circuit does not fit: nothing on the chip is usable, by version ",
                  map.version(), " of its defect map", map.warnings().empty() ? "" : "; ",
                  absl::StrJoin(map.warnings(), "; "));
  });
}

absl::StatusOr<DefectMap> DefectsOfMapping(Database& database, const v1::MappingSpec& made,
                                           const v1::Fabric& fabric) {
  if (made.defect_map_version() == 0) return DefectMap::Flawless(fabric);
  ASSIGN_OR_RETURN(const store::StoredMap map, database.Read([&](Sql& sql) {
    auto own = store::LoadDefectMap(sql, made.chip(), made.defect_map_version());
    // That version may have been dropped for a Bloom filter.
    return absl::IsNotFound(own.status()) ? store::LoadDefectMap(sql, made.chip(), 0) : own;
  }));
  return map.packed.Unpack();
}

absl::StatusOr<v1::Mapping> PlaceMatrix(Database& database, const v1::PlaceMatrixRequest& request,
                                        const Job& job) {
  return PlaceAndStore(database, request, "matrix", job, &PlaceOnCrossbar);
}

absl::StatusOr<v1::Mapping> PlaceNetwork(Database& database, const v1::PlaceNetworkRequest& request,
                                         const Job& job) {
  return PlaceAndStore(database, request, "network", job, &PlaceNetworkOnCrossbar);
}

}  // namespace nanoate
