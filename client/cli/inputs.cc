#include "client/cli/inputs.h"

#include <unistd.h>

#include <filesystem>
#include <map>
#include "absl/strings/str_join.h"
#include "client/cli/open_chip.h"
#include "client/connection/calls.h"
#include "model/base/text.h"
#include "model/circuit/blif.h"
#include "model/circuit/circuit_file.h"
#include "storage/map_codes/packed_map.h"

namespace nanoate::cli {

absl::StatusOr<Circuit> LoadCircuit(const CircuitSources& sources, const Console& console) {
  const auto other = std::ranges::find_if(sources.files, [](const std::string& path) {
    return !std::ranges::count(std::array{".v", ".sv", ".vh", ".svh"}, FileEnding(path));
  });
  if (other == sources.files.end()) {
    std::vector<std::string> warnings;
    absl::StatusOr<Circuit> circuit = ReadVerilog(sources, console, warnings);
    console.Warn(warnings);
    return circuit;
  }
  if (sources.files.size() > 1)
    return Invalid(*other,
                   ": only Verilog files, which end in .v or .sv, can come several at a time");
  if (!sources.top.empty()) return Invalid("--top is for Verilog files, which end in .v or .sv");
  if (sources.include_folders.size() + sources.defines.size() + sources.parameters.size() > 0)
    return Invalid("-I, -D and --param are for Verilog files, which end in .v or .sv");
  ASSIGN_OR_RETURN(const std::string bytes, ReadFile(*other, limits::kRequestBytes));
  return ParseCircuit(bytes, *other);
}

absl::StatusOr<std::string> Upload(const Client& client, const Circuit& circuit) {
  ASSIGN_OR_RETURN(const v1::Circuit stored,
                   call::CreateCircuit(client, circuit.name + ".blif", WriteBlif(circuit)));
  return stored.id();
}

absl::StatusOr<Simulation> Simulate(const Arguments& arguments, const v1::Fabric& fabric,
                                    const Console* console) {
  Simulation simulation;
  if (arguments.sim) {
    const absl::StatusOr<SimSpec> spec = SimSpec::Parse(*arguments.sim, fabric);
    RETURN_IF_ERROR(At("--sim", spec.status()));
    ASSIGN_OR_RETURN(simulation.chip, RandomChip(fabric, *spec));
    simulation.resume_key = Fingerprint(spec->ToString());
    simulation.seed = spec->seed;
  } else if (!arguments.sim_faults.empty()) {
    ASSIGN_OR_RETURN(const std::string csv, ReadFile(arguments.sim_faults));
    ASSIGN_OR_RETURN(const std::string owner,
                     NameInDefectList(arguments, fabric, csv, arguments.sim_faults));
    std::vector<std::string> warnings;
    ASSIGN_OR_RETURN(simulation.chip,
                     ChipWithFaults(fabric, {csv, arguments.sim_faults, owner, &warnings}));
    if (console != nullptr) console->Warn(warnings);
    simulation.resume_key = Fingerprint(csv);
  }
  return simulation;
}

absl::StatusOr<DefectMap> DownloadDefects(const Client& client, const std::string& chip,
                                          uint32_t version, const std::string& insertion) {
  ASSIGN_OR_RETURN(std::string bytes, call::ExportDefectMap(client, chip, version, "", insertion));
  ASSIGN_OR_RETURN(const PackedMap packed, PackedMap::Parse(std::move(bytes)));
  return packed.Unpack();
}

absl::Status CheckOutputsSpareInputs(const Arguments& arguments) {
  const Credentials& credentials = arguments.credentials;
  std::vector<std::string> kept = arguments.circuit.files;
  kept.insert(kept.end(),
              {arguments.file, arguments.defects_file, arguments.sim_faults, arguments.die_list,
               arguments.recipe, arguments.expect, arguments.token_file, credentials.authority,
               credentials.certificate, credentials.key, arguments.port});
  if (arguments.server.empty()) kept.push_back(arguments.database);
  const std::pair<std::string, std::string> outputs[] = {{"--out", arguments.out},
                                                         {"--readback", arguments.readback},
                                                         {"--effective", arguments.effective},
                                                         {"--thresholds", arguments.thresholds}};
  std::map<std::filesystem::path, std::string> written_by;
  for (const auto& [option, output] : outputs) {
    if (output.empty()) continue;
    for (const std::string& input : kept) {
      std::error_code error;
      if (!std::filesystem::is_regular_file(input, error) ||
          !std::filesystem::equivalent(input, output, error))
        continue;
      return Invalid(output, ": the output would overwrite the input ", input,
                     "; choose another name");
    }
    // The outputs may not exist yet, so they are compared by their paths.
    std::error_code no_folder;
    const std::filesystem::path whole =
        std::filesystem::absolute(output, no_folder).lexically_normal();
    const auto [first, is_new] = written_by.emplace(whole, option);
    if (!is_new)
      return Invalid(output, ": ", first->second, " and ", option, " would overwrite each other");
  }
  return absl::OkStatus();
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
