#include "server/mapping/holds.h"

#include <cmath>
#include <optional>
#include <vector>

#include "absl/strings/str_format.h"
#include "model/base/text.h"
#include "model/circuit/abc.h"
#include "model/circuit/blif.h"
#include "model/circuit/interface.h"
#include "model/crossbar/cells.h"
#include "model/crossbar/held_values.h"
#include "server/mapping/crossbar/stored_thresholds.h"
#include "server/mapping/mapper.h"
#include "storage/stores/circuit_store.h"
#include "storage/stores/evidence_store.h"
#include "storage/stores/readings_store.h"

namespace nanoate {
namespace {

// What it takes to prove a mapping again.
struct Reproof {
  v1::Configuration configuration;
  std::optional<PackedMap> made_on;  // Nothing if it rests on no map, or that has been dropped.
  // The map in force, and then that of each insertion if there are several. A merged map calls a
  // crosspoint open that conducts under some conditions, so an older configuration that programs it
  // on must be right both ways.
  std::vector<PackedMap> maps;
  uint32_t version = 0;
};

// Returns why the mapping does not hold, where that is plain. If only a new proof can tell, it
// returns an empty reason and fills in `reproof`.
absl::StatusOr<std::string> ReadWhyNotHolds(Sql& sql, const v1::Mapping& mapping, uint32_t version,
                                            std::optional<Reproof>& reproof) {
  const std::string& chip = mapping.spec().chip();
  const uint32_t made_on = mapping.spec().defect_map_version();
  if (const v1::Verification verdict = LastVerdict(sql, mapping);
      verdict.run_id() != 0 && !verdict.verified())
    return absl::StrCat("it failed on the chip in run ", verdict.run_id());

  const absl::StatusOr<v1::DefectMap> map =
      version == 0 ? store::SharpestMapInForce(sql, chip) : store::GetDefectMap(sql, chip, version);
  // A configure run proves its mapping by trying it, and needs no map.
  if (!map.ok()) return std::string(made_on == 0 ? "" : "the chip has no valid defect map");
  if (made_on != 0 && (made_on == map->version() || made_on == map->exact_version()))
    return std::string();

  reproof.emplace().version = map->version();
  ASSIGN_OR_RETURN(const std::string bytes, store::GetConfiguration(sql, mapping.id()));
  Rows::Parse(bytes, reproof->configuration);
  if (made_on != 0) {
    auto first = store::LoadDefectMap(sql, chip, made_on);
    if (first.ok()) reproof->made_on = std::move(first->packed);
  }
  std::vector<std::string> insertions = {""};
  if (map->insertions_size() > 1)
    insertions.insert(insertions.end(), map->insertions().begin(), map->insertions().end());
  for (const std::string& insertion : insertions) {
    ASSIGN_OR_RETURN(store::StoredMap stored,
                     store::LoadInsertionMap(sql, chip, map->version(), insertion));
    reproof->maps.push_back(std::move(stored.packed));
  }
  return std::string();
}

// A placement may have had wrong cells from the start. It holds while it has no others. This is the
// rule for bits, and for the matrices of earlier releases, whose stated errors assume ideal cells.
absl::StatusOr<std::string> WhyCellsAreUnproven(const v1::Mapping& mapping,
                                                const Reproof& reproof) {
  ASSIGN_OR_RETURN(const DefectMap now, reproof.maps[0].Unpack());
  ASSIGN_OR_RETURN(const DefectMap before,
                   reproof.made_on ? reproof.made_on->Unpack() : DefectMap::Flawless(now.fabric));
  const CellLayout layout(now.fabric.crossbar());
  const auto can_hold = [&](const DefectMap& cells, size_t address, double level) {
    return (level <= 0 || IsReliedOn(cells.cell(layout.Site(address, true)))) &&
           (level >= 1 || IsReliedOn(cells.cell(layout.Site(address, false))));
  };
  uint64_t lost = 0;
  ForEachHeldValue(reproof.configuration, [&](const HeldValue& held) {
    lost += can_hold(before, held.added.address, held.wanted) &&
            !can_hold(now, held.added.address, held.wanted);
  });
  if (lost == 0) return std::string();
  return absl::StrCat(Counted(lost, "cell"), " of ", Quote(mapping.circuit_name()),
                      " cannot be relied on");
}

// The relative error of a matrix or a network whose cells are written to their stored targets.
double RelativeErrorOnCells(const v1::Configuration& configuration, const CellModel& cells) {
  double squared_errors = 0;
  double squared_values = 0;
  ForEachHeldValue(configuration, [&](const HeldValue& held) {
    const CellRange& added = cells[held.added.address];
    const CellRange subtracted = held.subtracted ? cells[held.subtracted->address] : CellRange();
    const double value =
        held.ValueOf(added.Nearest(held.added.siemens),
                     held.subtracted ? subtracted.Nearest(held.subtracted->siemens) : 0);
    const double error =
        std::abs(value - held.wanted) + (added.doubt + subtracted.doubt) * std::abs(held.scale);
    squared_errors += error * error;
    squared_values += held.wanted * held.wanted;
  });
  return squared_values == 0 ? 0 : std::sqrt(squared_errors / squared_values);
}

absl::StatusOr<CellModel> CellsOfReproof(Database& database, const v1::Mapping& mapping,
                                         const Reproof& reproof, const DefectMap& map) {
  return database.Read([&](Sql& sql) {
    return store::LoadCellModel(sql, mapping.spec().chip(), reproof.version, map);
  });
}

// Cells can drift far enough to spoil a line's sum while each stays within the fabric's limits.
absl::StatusOr<std::string> WhyThresholdsFail(Database& database, const v1::Mapping& mapping,
                                              const Reproof& reproof) {
  ASSIGN_OR_RETURN(const DefectMap map, reproof.maps[0].Unpack());
  ASSIGN_OR_RETURN(const CellModel cells, CellsOfReproof(database, mapping, reproof, map));
  ASSIGN_OR_RETURN(const size_t lines, CountMisreadLines(reproof.configuration, map, cells));
  if (lines == 0) return std::string();
  return absl::StrCat("by the newest readings, its sense thresholds can misread ",
                      Counted(lines, "line"));
}

// Cells never read the same twice, so a placement holds until its error is clearly worse than the
// one that it stated.
absl::StatusOr<std::string> WhyErrorIsTooLarge(Database& database, const v1::Mapping& mapping,
                                               const Reproof& reproof) {
  constexpr double kAllowedFactor = 1.2;
  constexpr double kAllowedRise = 0.005;
  ASSIGN_OR_RETURN(const DefectMap map, reproof.maps[0].Unpack());
  ASSIGN_OR_RETURN(const CellModel cells, CellsOfReproof(database, mapping, reproof, map));
  const double stated = mapping.has_network() ? mapping.network().relative_error()
                                              : mapping.matrix().relative_error();
  const double now = RelativeErrorOnCells(reproof.configuration, cells);
  if (now <= kAllowedFactor * stated + kAllowedRise) return std::string();
  return absl::StrCat("the relative error of ", Quote(mapping.circuit_name()),
                      absl::StrFormat(" has risen from %.1f%% to %.1f%%", 100 * stated, 100 * now));
}

absl::StatusOr<std::string> WhyCircuitIsUnproven(Database& database, const v1::Mapping& mapping,
                                                 const Reproof& reproof, const Job& job) {
  // Logic that is the same, gate for gate, as logic that has been proven needs no proof of its own.
  std::string proven;
  if (reproof.made_on) {
    const absl::StatusOr<Circuit> first = LogicOnChip(reproof.configuration, *reproof.made_on);
    if (first.ok()) proven = WriteBlif(*first);
  }
  for (const PackedMap& map : reproof.maps) {
    const absl::StatusOr<Circuit> logic = LogicOnChip(reproof.configuration, map);
    if (!logic.ok()) return std::string(logic.status().message());
    std::string gates = WriteBlif(*logic);
    if (gates == proven) continue;
    ASSIGN_OR_RETURN(const Circuit circuit,
                     store::LoadCircuit(database, mapping.spec().circuit_id()));
    ASSIGN_OR_RETURN(const bool equivalent, Equivalent(LogicOf(circuit), *logic, job));
    if (!equivalent) return std::string("the chip would compute another function");
    proven = std::move(gates);
  }
  return std::string();
}

absl::StatusOr<std::string> WhyMappingIsUnproven(Database& database, const v1::Mapping& mapping,
                                                 const Reproof& reproof, const Job& job) {
  const v1::Configuration& configuration = reproof.configuration;
  if (!HoldsValues(configuration)) {
    ASSIGN_OR_RETURN(std::string why, WhyCircuitIsUnproven(database, mapping, reproof, job));
    if (!why.empty() || configuration.sense_thresholds().empty()) return why;
    return WhyThresholdsFail(database, mapping, reproof);
  }
  if (configuration.has_matrix() && configuration.matrix().values().empty())
    return WhyCellsAreUnproven(mapping, reproof);
  return WhyErrorIsTooLarge(database, mapping, reproof);
}

}  // namespace

v1::Verification LastVerdict(Sql& sql, const v1::Mapping& mapping) {
  // A simulator's verdict says nothing of a real chip.
  const auto counts = [&](const v1::Verification& verdict) {
    return verdict.origin() != v1::ORIGIN_SIMULATED || mapping.origin() != v1::ORIGIN_MEASURED;
  };
  v1::Verification last;
  if (counts(mapping.verification())) last = mapping.verification();
  for (const v1::Mapping& other :
       store::MappingsOf(sql, mapping.spec().chip(), mapping.spec().circuit_id())) {
    if (other.verification().run_id() > last.run_id() && counts(other.verification()) &&
        store::HaveSameConfiguration(sql, mapping.id(), other.id()))
      last = other.verification();
  }
  return last;
}

absl::StatusOr<std::string> WhyNotHolds(Database& database, const v1::Mapping& mapping,
                                        const Job& job, uint32_t version) {
  std::optional<Reproof> reproof;
  ASSIGN_OR_RETURN(std::string why, database.Read([&](Sql& sql) {
    return ReadWhyNotHolds(sql, mapping, version, reproof);
  }));
  if (!reproof) return why;
  ASSIGN_OR_RETURN(why, WhyMappingIsUnproven(database, mapping, *reproof, job));
  if (why.empty()) return why;
  return absl::StrCat("it is not proven on version ", reproof->version,
                      " of the defect map: ", why);
}

absl::StatusOr<v1::Mapping> WithHolds(Database& database, absl::StatusOr<v1::Mapping> mapping,
                                      const Job& job) {
  RETURN_IF_ERROR(mapping.status());
  // A broken tool should not keep users from their mappings, but what is unknown does not hold.
  const absl::StatusOr<std::string> why = WhyNotHolds(database, *mapping, job);
  RETURN_IF_ERROR(job.Check());
  mapping->set_why_not_holds(
      why.ok() ? *why : absl::StrCat("it could not be proven again: ", why.status().message()));
  mapping->set_holds(mapping->why_not_holds().empty());
  return mapping;
}

absl::StatusOr<v1::Mapping> CheckedMapping(Database& database, uint64_t id, const Job& job) {
  return WithHolds(database, database.Read([&](Sql& sql) { return store::GetMapping(sql, id); }),
                   job);
}

absl::StatusOr<v1::ListMappingsResponse> ListCheckedMappings(Database& database,
                                                             const v1::ListMappingsRequest& request,
                                                             const Job& job) {
  ASSIGN_OR_RETURN(v1::ListMappingsResponse response,
                   database.Read([&](Sql& sql) { return store::ListMappings(sql, request); }));
  for (v1::Mapping& mapping : *response.mutable_mappings()) {
    ASSIGN_OR_RETURN(mapping, WithHolds(database, mapping, job));
  }
  return response;
}

}  // namespace nanoate
