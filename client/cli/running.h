// What the commands that begin a run share.
#pragma once

#include "client/cli/inputs.h"
#include "model/lot/meta.h"
#include "nanoate/v1/defect_map.pb.h"
#include "nanoate/v1/lot.pb.h"

namespace nanoate::cli {

// Creates or resumes a run on `arguments.chip`, and returns it once it is done. With a simulated
// chip we are the tester; else we follow a real one. A run that fails or is cancelled is an error.
absl::StatusOr<v1::Run> CarryOut(const Client& client, const Arguments& arguments,
                                 const v1::RunSpec& spec, const Simulation& simulation,
                                 Console& console);

// If the run has failed or was cancelled, prints it and returns that as an error.
absl::Status PrintUnlessDone(const v1::Run& run, Console& console);

// Only creates the run, and prints it.
absl::Status Queue(const Client& client, const Arguments& arguments, const v1::RunSpec& spec,
                   Console& console);

// The mapping without the warnings that CarryOut has shown already.
v1::Mapping Unwarned(v1::Mapping mapping, const v1::Run& run);

// Empty for what does not rest on a checked run.
template <typename Message>
Record TesterRecord(const Message& message) {
  if (!message.has_tester_report()) return {};
  return Record()
      .Add("misread_rate", message.tester_report().misread_rate())
      .Add("escape_bound", message.tester_report().escape_bound());
}

// The field "meta", with its keys in order. Empty if there are none.
Record MetaField(const Meta& meta);

Record CoverageRecord(const v1::VectorCoverage& coverage);

// "queued", "running", ...
std::string StateName(v1::RunState state);

// The run with its outcome, if it has one.
Record RunRecord(const v1::Run& run);

Record DefectMapRecord(const v1::DefectMap& map);

// As rows of a list.
Record ResultRecord(const v1::DieResult& result);
Record RunSummary(const v1::Run& run);

// The number of sites with each fault.
Record FaultCounts(const v1::DefectMap& map);

}  // namespace nanoate::cli
