#include "server/mapping/mapper.h"

#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "model/base/process.h"
#include "model/base/reason.h"
#include "model/base/text.h"
#include "model/circuit/abc.h"
#include "model/circuit/interface.h"
#include "model/crossbar/logic.h"
#include "model/fabric_kind.h"
#include "model/mesh/netlist.h"
#include "model/pla/netlist.h"
#include "server/mapping/mesh/mesh_mapper.h"
#include "server/mapping/pla/pla_mapper.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/circuit_store.h"
#include "storage/stores/defect_store.h"

namespace nanoate {
namespace {

// Adds a limit on time to another job.
class TimedJob : public Job {
 public:
  TimedJob(const Job& job, double seconds) : job_(job), seconds_(seconds) {}

  absl::Status Check() const override {
    if (std::chrono::steady_clock::now() - start_ < std::chrono::duration<double>(seconds_))
      return job_.Check();
    return Because(v1::ERROR_REASON_OUT_OF_TIME,
                   Exhausted("the mapping ran out of time after ", seconds_,
                             " s; the circuit may still fit, so try a higher time limit"));
  }
  void Report(absl::string_view stage, uint64_t done, uint64_t total) const override {
    job_.Report(stage, done, total);
  }

 private:
  const Job& job_;
  const double seconds_;
  const std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

// Each of these returns the logic that the chip will compute, going by the configuration and the
// defect map alone: nothing that the mapper kept is trusted.
absl::StatusOr<Circuit> Legal(absl::StatusOr<Circuit> logic) {
  if (logic.ok()) return logic;
  return Internal("the mapping is not legal: ", logic.status().message());
}

absl::StatusOr<Circuit> OnPla(const Synthesis& synthesis, const PackedMap& packed, const Job& job,
                              v1::Configuration& configuration, v1::Mapping& mapping) {
  if (!mapping.spec().method().empty()) return Invalid("only a mesh has a choice of method");
  ASSIGN_OR_RETURN(const DefectMap defects, packed.Unpack());
  RETURN_IF_ERROR(MapOntoPla(synthesis, defects, job, configuration, mapping));
  return Legal(PlaNetlist(configuration, defects));
}

absl::StatusOr<Circuit> OnMesh(const Synthesis& synthesis, const PackedMap& packed, const Job& job,
                               v1::Configuration& configuration, v1::Mapping& mapping) {
  if (mapping.spec().has_cut()) return Invalid("only a PLA array has a choice of cut");
  RETURN_IF_ERROR(MapOntoMesh(synthesis, packed, job, configuration, mapping));
  ASSIGN_OR_RETURN(const MeshWindow known, ReadWindow(packed, AreaOf(configuration)));
  return Legal(MeshNetlist(configuration, [&](size_t row, size_t col) {
    return BlockCondition{.state = known.State(row, col), .unproven = known.Unproven(row, col)};
  }));
}

absl::StatusOr<Circuit> OnCrossbar(const Synthesis& synthesis, const PackedMap& packed,
                                   const Job& job, v1::Configuration& configuration,
                                   v1::Mapping& mapping) {
  if (!mapping.spec().method().empty()) return Invalid("only a mesh has a choice of method");
  ASSIGN_OR_RETURN(const DefectMap cells, packed.Unpack());
  RETURN_IF_ERROR(MapOntoPla(synthesis, PlaDefectsOf(cells), job, configuration, mapping));
  *configuration.mutable_pla() = Widened(configuration.pla(), cells.fabric.crossbar());
  mapping.set_assumed(CountAssumed(configuration, cells));
  return Legal(CrossbarNetlist(configuration, cells));
}

// For a kind that takes circuits.
decltype(&OnPla) MapperOf(const v1::Fabric& fabric) {
  switch (fabric.kind_case()) {
    case v1::Fabric::kPla:
      return OnPla;
    case v1::Fabric::kMesh:
      return OnMesh;
    case v1::Fabric::kCrossbar:
      return OnCrossbar;
    case v1::Fabric::kPool:
    case v1::Fabric::KIND_NOT_SET:
      break;
  }
  ThrowUnknownKind(fabric);
}

}  // namespace

absl::StatusOr<BegunMapping> BeginMapping(Database& database, const v1::MappingSpec& spec) {
  return database.Read([&](Sql& sql) -> absl::StatusOr<BegunMapping> {
    ASSIGN_OR_RETURN(const v1::Fabric fabric, store::FabricOf(sql, spec.chip(), ""));
    auto stored = store::LoadDefectMap(sql, spec.chip(), spec.defect_map_version());
    if (absl::IsNotFound(stored.status()) && spec.defect_map_version() == 0)
      return Refused(stored.status().message());
    RETURN_IF_ERROR(stored.status());
    if (const v1::DefectMap& asked = stored->description; !asked.void_reason().empty())
      return Refused("version ", asked.version(),
                     " of the defect map is void: ", asked.void_reason());
    BegunMapping begun{*std::move(stored)};
    begun.configuration.set_chip(spec.chip());
    *begun.configuration.mutable_fabric() = fabric;
    const v1::DefectMap& map = begun.defects.description;
    *begun.mapping.mutable_spec() = spec;
    begun.mapping.mutable_spec()->set_defect_map_version(map.version());
    begun.mapping.set_origin(map.origin());
    *begun.mapping.mutable_warnings() = map.warnings();
    if (map.has_tester_report()) *begun.mapping.mutable_tester_report() = map.tester_report();
    if (const absl::string_view later = KindOf(fabric).facts.later_faults;
        !later.empty() && !begun.defects.packed.covers_later_faults()) {
      begun.mapping.add_warnings(
          absl::StrCat("the test behind the defect map did not cover ", later,
                       "; test the chip again with the default strategy, or verify the mapping"));
    }
    return begun;
  });
}

absl::Status MapOnto(Database& database, const PackedMap& defects, const Job& caller,
                     v1::Configuration& configuration, v1::Mapping& mapping) {
  const v1::MappingSpec spec = mapping.spec();
  const TimedJob job(
      caller, spec.time_limit() == 0
                  ? SecondsFromEnvironment("NANOATE_MAPPING_SECONDS", limits::kMappingSeconds)
                  : spec.time_limit());
  RETURN_IF_ERROR(KindOf(defects.fabric()).CheckTakesCircuits(configuration.fabric()));
  ASSIGN_OR_RETURN(const Circuit circuit, store::LoadCircuit(database, spec.circuit_id()));
  *configuration.mutable_interface() = InterfaceOf(circuit);
  const Circuit logic = LogicOf(circuit);
  mapping.set_circuit_name(circuit.name);

  const Synthesis synthesis(database, spec.circuit_id(), logic, job);
  ASSIGN_OR_RETURN(const Circuit computed, MapperOf(configuration.fabric())(
                                               synthesis, defects, job, configuration, mapping));
  job.Report("proving", 0, 0);
  ASSIGN_OR_RETURN(const bool equivalent, Equivalent(logic, computed, job));
  if (!equivalent) return Internal("the mapping does not compute the circuit");
  return job.Check();
}

absl::StatusOr<v1::Mapping> MapCircuit(Database& database, const v1::MappingSpec& spec,
                                       const Job& job) {
  if (!(spec.time_limit() >= 0)) return Invalid("the time limit cannot be negative");
  ASSIGN_OR_RETURN(auto begun, BeginMapping(database, spec));
  const absl::Status status =
      MapOnto(database, begun.defects.packed, job, begun.configuration, begun.mapping);
  if (const v1::DefectMap& map = begun.defects.description; IsMisfit(status) && map.usable() == 0) {
    return Misfit("the circuit does not fit: nothing on the chip is usable, by version ",
                  map.version(), " of its defect map", map.warnings().empty() ? "" : "; ",
                  absl::StrJoin(map.warnings(), "; "));
  }
  RETURN_IF_ERROR(status);
  return database.Write([&](Sql& sql) -> absl::StatusOr<v1::Mapping> {
    return store::AddMapping(sql, begun.mapping, begun.configuration);
  });
}

}  // namespace nanoate
