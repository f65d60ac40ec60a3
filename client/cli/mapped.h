// What the commands that end in a mapping share.
#pragma once

#include "client/cli/inputs.h"

namespace nanoate::cli {

Record MappingRecord(const v1::Mapping& mapping);
// As a row of a list.
Record MappingSummary(const v1::Mapping& mapping);

// Adds the reason to its warnings if the mapping is not proven on the map in force, or has failed.
void WarnUnlessItHolds(v1::Mapping& mapping);

// Refuses --out, --thresholds and --readback now if they could not be honoured after the work.
absl::Status CheckMappingOutputs(const Arguments& arguments);

// Likewise refuses an --out file for a test port, if the fabric has none or --port does not suit
// it.
absl::Status CheckPortForOut(const Arguments& arguments, const v1::Fabric& fabric);

// Writes a configuration, or a picture of it, in the format that the path's ending names.
absl::Status WriteConfiguration(const Client& client, const v1::Mapping& mapping,
                                const v1::Configuration& configuration, const std::string& path,
                                const std::vector<std::string>& keep = {});

// Writes --out, --thresholds and --readback, and prints the record. With a simulated chip, it is an
// error if that chip does not compute the circuit. A caller that has the mapping's configuration
// passes it as `at_hand`, which saves a second download.
absl::Status Deliver(const Client& client, const Arguments& arguments, const v1::Mapping& mapping,
                     const Circuit& circuit, const SimChip* chip, Record record, Console& console,
                     const v1::Configuration* at_hand = nullptr);

}  // namespace nanoate::cli
