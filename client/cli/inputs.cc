#include "client/cli/inputs.h"

#include <unistd.h>

#include "absl/strings/str_join.h"
#include "client/cli/verilog.h"
#include "client/connection/calls.h"
#include "model/base/text.h"
#include "model/circuit/blif.h"
#include "model/circuit/circuit_file.h"
#include "storage/packed_map.h"

namespace nanoate::cli {

absl::StatusOr<Circuit> LoadCircuit(const std::string& path, const std::string& top,
                                    const Job& job) {
  ASSIGN_OR_RETURN(const std::string bytes, ReadFile(path, limits::kRequestBytes));
  if (FileEnding(path) == ".v" || FileEnding(path) == ".sv")
    return ReadVerilog(bytes, path, top, job);
  if (!top.empty()) return Invalid("--top is for Verilog files, which end in .v or .sv");
  return ParseCircuit(bytes, path);
}

absl::StatusOr<std::string> Upload(const Client& client, const Circuit& circuit) {
  ASSIGN_OR_RETURN(const v1::Circuit stored,
                   call::CreateCircuit(client, circuit.name + ".blif", WriteBlif(circuit)));
  return stored.id();
}

absl::StatusOr<Simulation> Simulate(const Arguments& arguments, const v1::Fabric& fabric) {
  Simulation simulation;
  if (arguments.sim) {
    const absl::StatusOr<SimSpec> spec = SimSpec::Parse(*arguments.sim, fabric);
    RETURN_IF_ERROR(At("--sim", spec.status()));
    ASSIGN_OR_RETURN(simulation.chip, RandomChip(fabric, *spec));
    simulation.resume_key = Fingerprint(spec->ToString());
    simulation.seed = spec->seed;
  } else if (!arguments.sim_faults.empty()) {
    ASSIGN_OR_RETURN(const std::string csv, ReadFile(arguments.sim_faults));
    ASSIGN_OR_RETURN(simulation.chip, ChipWithFaults(fabric, csv, arguments.sim_faults));
    simulation.resume_key = Fingerprint(csv);
  }
  return simulation;
}

absl::StatusOr<DefectMap> DownloadDefects(const Client& client, const std::string& chip,
                                          uint32_t version) {
  ASSIGN_OR_RETURN(std::string bytes, call::ExportDefectMap(client, chip, version));
  ASSIGN_OR_RETURN(const PackedMap packed, PackedMap::Parse(std::move(bytes)));
  return packed.Unpack();
}

absl::Status CheckOutput(const std::string& path, const std::vector<std::string>& endings) {
  if (!endings.empty() && !std::ranges::count(endings, FileEnding(path))) {
    return Invalid(path, ": the ending picks the format, and must be one of ",
                   absl::StrJoin(endings, ", "));
  }
  const std::string folder = path.substr(0, path.rfind('/') + 1);
  if (folder.empty() || access(folder.c_str(), F_OK) == 0) return absl::OkStatus();
  return Invalid(path, ": cannot write: there is no folder ", folder);
}

}  // namespace nanoate::cli
