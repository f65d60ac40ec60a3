#include "server/mapping/mapper.h"

#include "model/base/text.h"
#include "model/circuit/abc.h"
#include "model/circuit/interface.h"
#include "model/pla/netlist.h"
#include "server/mapping/pla/pla_mapper.h"
#include "storage/chip_store.h"
#include "storage/circuit_store.h"
#include "storage/defect_store.h"

namespace nanoate {
namespace {

// Works from the configuration and the defect map alone, and trusts nothing that the mapper kept.
absl::Status Prove(const v1::Configuration& configuration, const DefectMap& defects,
                   const Circuit& logic, const Job& job) {
  job.Report("proving", 0, 0);
  const absl::StatusOr<Circuit> computed = PlaNetlist(configuration, defects);
  if (!computed.ok()) return Internal("the mapping is not legal: ", computed.status().message());
  ASSIGN_OR_RETURN(const bool equivalent, Equivalent(logic, *computed, job));
  return equivalent ? absl::OkStatus() : Internal("the mapping does not compute the circuit");
}

}  // namespace

absl::StatusOr<v1::Mapping> MapCircuit(Database& database, const v1::MappingSpec& spec,
                                       const Job& job) {
  v1::Configuration configuration;
  configuration.set_chip(spec.chip());
  const auto load = [&](Sql& sql) -> absl::StatusOr<store::StoredMap> {
    ASSIGN_OR_RETURN(*configuration.mutable_fabric(), store::FabricOf(sql, spec.chip(), ""));
    auto stored = store::LoadDefectMap(sql, spec.chip(), spec.defect_map_version());
    if (!absl::IsNotFound(stored.status()) || spec.defect_map_version() != 0) return stored;
    return Refused(stored.status().message());
  };
  ASSIGN_OR_RETURN(const store::StoredMap stored, database.Read(load));
  if (!configuration.fabric().has_pla()) {
    return Invalid("chip ", Quote(spec.chip()), " is a pool, which takes no circuits");
  }
  ASSIGN_OR_RETURN(const DefectMap defects, stored.packed.Unpack());
  ASSIGN_OR_RETURN(const Circuit circuit, store::LoadCircuit(database, spec.circuit_id()));
  *configuration.mutable_interface() = InterfaceOf(circuit);
  const Circuit logic = LogicOf(circuit);

  v1::Mapping mapping;
  *mapping.mutable_spec() = spec;
  mapping.mutable_spec()->set_defect_map_version(stored.description.version());
  mapping.set_circuit_name(circuit.name);
  const Synthesis synthesis(database, spec.circuit_id(), logic, job);
  RETURN_IF_ERROR(MapOntoPla(synthesis, defects, job, configuration, mapping));
  RETURN_IF_ERROR(Prove(configuration, defects, logic, job));
  RETURN_IF_ERROR(job.Check());
  return database.Write([&](Sql& sql) -> absl::StatusOr<v1::Mapping> {
    return store::AddMapping(sql, mapping, configuration);
  });
}

}  // namespace nanoate
