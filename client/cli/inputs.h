// Turning what a command line names into what a command works on.
#pragma once

#include <memory>
#include <vector>

#include "client/cli/console.h"
#include "client/simulator/sim_chip.h"

namespace nanoate::cli {

absl::StatusOr<Circuit> LoadCircuit(const CircuitSources& sources, const Console& console);

// Sends a circuit to the server and returns its id.
absl::StatusOr<std::string> Upload(const Client& client, const Circuit& circuit);

struct Simulation {
  std::unique_ptr<SimChip> chip;  // Null without --sim and --sim-faults.
  std::string resume_key;         // Tells this chip from others, and nothing of its faults.
  uint64_t seed = 1;
  std::function<void(const v1::Run&)> before_run;  // If set, told of the run that is to be driven.
};

// `console`, unless it is null, hears what a list of faults leaves out.
absl::StatusOr<Simulation> Simulate(const Arguments& arguments, const v1::Fabric& fabric,
                                    const Console* console);

// The merged map, or else that of one insertion.
absl::StatusOr<DefectMap> DownloadDefects(const Client& client, const std::string& chip,
                                          uint32_t version, const std::string& insertion = "");

// Refuses a command that would write over a file that it reads, under whatever name.
absl::Status CheckOutputsSpareInputs(const Arguments& arguments);

// Refuses an output file whose ending is none of those given, or whose folder is missing.
absl::Status CheckOutput(const std::string& path, const std::vector<std::string>& endings);

}  // namespace nanoate::cli
