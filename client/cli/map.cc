#include "client/cli/commands.h"
#include "client/cli/mapped.h"
#include "client/cli/open_chip.h"
#include "client/connection/calls.h"
#include "model/fabric.h"
#include "model/origin.h"

namespace nanoate::cli {

absl::Status Map(const Arguments& given, Console& console) {
  Arguments arguments = given;
  RETURN_IF_ERROR(CheckMappingOutputs(arguments));
  if (arguments.mapping.min_margin() < 0) return Invalid("--min-margin cannot be negative");
  if (!arguments.thresholds.empty() && !arguments.defects_file.empty())
    return Invalid("--thresholds needs the chip's readings, and the file of --defects has none");
  ASSIGN_OR_RETURN(const Circuit circuit, LoadCircuit(arguments.circuit, console));
  ASSIGN_OR_RETURN(const Client client, OpenChip(arguments, console));
  ASSIGN_OR_RETURN(const v1::Fabric fabric, call::FabricOf(client, arguments.chip));
  if (FileEnding(arguments.out) == ".csv" || FileEnding(arguments.out) == ".npy") {
    RETURN_IF_ERROR(At(arguments.out, CheckIsCrossbar(fabric, "has cells to write")));
  }
  if (!arguments.thresholds.empty())
    RETURN_IF_ERROR(At("--thresholds", CheckIsCrossbar(fabric, "has sense thresholds")));
  if (arguments.mapping.min_margin() > 0)
    RETURN_IF_ERROR(At("--min-margin", CheckIsCrossbar(fabric, "has a read margin")));
  RETURN_IF_ERROR(CheckPortForOut(arguments, fabric));
  ASSIGN_OR_RETURN(const Simulation simulation, Simulate(arguments, fabric, &console));
  v1::MappingSpec spec = arguments.mapping;
  spec.set_chip(arguments.chip);
  spec.set_defect_map_version(arguments.version);
  ASSIGN_OR_RETURN(*spec.mutable_circuit_id(), Upload(client, circuit));
  ASSIGN_OR_RETURN(v1::Mapping mapping, call::Map(client, spec, console));
  WarnUnlessItHolds(mapping);
  return Deliver(client, arguments, mapping, circuit, simulation.chip.get(), MappingRecord(mapping),
                 console);
}

absl::Status MappingList(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  v1::ListMappingsRequest request;
  request.set_chip(arguments.chip);
  ASSIGN_OR_RETURN(const auto list, client.List<v1::ListMappingsResponse>(request));
  std::vector<Record> records;
  for (const v1::Mapping& mapping : list.mappings()) records.push_back(MappingSummary(mapping));
  console.Print(Record().Add("mappings", records));
  return absl::OkStatus();
}

absl::Status MappingShow(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const v1::Mapping mapping, call::GetMapping(client, arguments.id));
  console.Warn(mapping.warnings());
  console.Print(MappingSummary(mapping)
                    .Extend(MappingRecord(mapping))
                    .Add("version", mapping.spec().defect_map_version()));
  return absl::OkStatus();
}

absl::Status MappingExport(const Arguments& arguments, Console& console) {
  if (arguments.out.empty() && arguments.thresholds.empty())
    return Invalid("--out is required, or --thresholds FILE; see --help");
  RETURN_IF_ERROR(CheckMappingOutputs(arguments));
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(v1::Mapping mapping, call::GetMapping(client, arguments.id));
  WarnUnlessItHolds(mapping);
  return Deliver(client, arguments, mapping, {}, nullptr, MappingRecord(mapping), console);
}

}  // namespace nanoate::cli
