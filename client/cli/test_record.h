#pragma once

#include "client/cli/record.h"
#include "client/connection/client.h"
#include "client/simulator/sim_chip.h"
#include "nanoate/v1/run.pb.h"

namespace nanoate::cli {

// A test that is done, with what it found. Unless `chip` is null, the map is also scored against
// that simulated chip's faults.
absl::StatusOr<Record> FinishedTestRecord(const Client& client, const v1::Fabric& fabric,
                                          const v1::Run& run, const SimChip* chip);

}  // namespace nanoate::cli
