#include "server/mapping/mapper.h"

#include <cmath>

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
#include "server/mapping/crossbar/crossbar_mapper.h"
#include "server/mapping/mesh/mesh_mapper.h"
#include "server/mapping/pla/pla_mapper.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/circuit_store.h"
#include "storage/stores/defect_store.h"
#include "storage/stores/readings_store.h"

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

absl::Status OnPla(Database& /*database*/, const Synthesis& synthesis, const PackedMap& packed,
                   const Job& job, v1::Configuration& configuration, v1::Mapping& mapping) {
  if (!mapping.spec().method().empty()) return Invalid("only a mesh has a choice of method");
  ASSIGN_OR_RETURN(const DefectMap defects, packed.Unpack());
  return MapOntoPla(synthesis, defects, job, configuration, mapping);
}

absl::Status OnMesh(Database& /*database*/, const Synthesis& synthesis, const PackedMap& packed,
                    const Job& job, v1::Configuration& configuration, v1::Mapping& mapping) {
  if (mapping.spec().has_cut()) return Invalid("only a PLA array has a choice of cut");
  return MapOntoMesh(synthesis, packed, job, configuration, mapping);
}

absl::Status OnCrossbar(Database& database, const Synthesis& synthesis, const PackedMap& packed,
                        const Job& job, v1::Configuration& configuration, v1::Mapping& mapping) {
  if (!mapping.spec().method().empty()) return Invalid("only a mesh has a choice of method");
  ASSIGN_OR_RETURN(const DefectMap cells, packed.Unpack());
  if (configuration.chip().empty())
    return MapOntoCrossbar(synthesis, cells, nullptr, job, configuration, mapping);
  ASSIGN_OR_RETURN(const CellModel model, database.Read([&](Sql& sql) {
    return store::LoadCellModel(sql, configuration.chip(), mapping.spec().defect_map_version(),
                                cells);
  }));
  return MapOntoCrossbar(synthesis, cells, &model, job, configuration, mapping);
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

absl::StatusOr<Circuit> LogicOnChip(const v1::Configuration& configuration,
                                    const PackedMap& packed) {
  if (configuration.has_mesh()) {
    ASSIGN_OR_RETURN(const MeshWindow known, ReadWindow(packed, AreaOf(configuration)));
    return MeshNetlist(configuration, [&](size_t row, size_t col) {
      return BlockCondition{.state = known.State(row, col), .unproven = known.Unproven(row, col)};
    });
  }
  ASSIGN_OR_RETURN(const DefectMap defects, packed.Unpack());
  return defects.fabric.has_crossbar() ? CrossbarNetlist(configuration, defects)
                                       : PlaNetlist(configuration, defects);
}

absl::Status CheckMinMargin(const v1::Fabric& fabric, double min_margin) {
  if (!std::isfinite(min_margin) || min_margin < 0)
    return Invalid("the least read margin is a number of 0 or more, not ", min_margin);
  if (min_margin > 0 && !fabric.has_crossbar()) return Invalid("only a crossbar has a read margin");
  return absl::OkStatus();
}

absl::Status MapOnto(Database& database, const PackedMap& defects, const Job& caller,
                     v1::Configuration& configuration, v1::Mapping& mapping) {
  const v1::MappingSpec spec = mapping.spec();
  const TimedJob job(
      caller, spec.time_limit() == 0
                  ? SecondsFromEnvironment("NANOATE_MAPPING_SECONDS", limits::kMappingSeconds)
                  : spec.time_limit());
  RETURN_IF_ERROR(KindOf(defects.fabric()).CheckTakesCircuits(configuration.fabric()));
  RETURN_IF_ERROR(CheckMinMargin(configuration.fabric(), spec.min_margin()));
  ASSIGN_OR_RETURN(const Circuit circuit, store::LoadCircuit(database, spec.circuit_id()));
  *configuration.mutable_interface() = InterfaceOf(circuit);
  const Circuit logic = LogicOf(circuit);
  mapping.set_circuit_name(circuit.name);

  const Synthesis synthesis(database, spec.circuit_id(), logic, job);
  RETURN_IF_ERROR(
      MapperOf(configuration.fabric())(database, synthesis, defects, job, configuration, mapping));
  const absl::StatusOr<Circuit> computed = LogicOnChip(configuration, defects);
  if (!computed.ok()) return Internal("the mapping is not legal: ", computed.status().message());
  job.Report("proving", 0, 0);
  ASSIGN_OR_RETURN(const bool equivalent, Equivalent(logic, *computed, job));
  if (!equivalent) return Internal("the mapping does not compute the circuit");
  return job.Check();
}

}  // namespace nanoate
