#pragma once

#include "client/connection/client.h"
#include "client/simulator/sim_chip.h"
#include "model/base/job.h"
#include "nanoate/v1/run.pb.h"

namespace nanoate {

// Acts as the tester of a simulated chip, over the public API, until the run has ended.
absl::StatusOr<v1::Run> DriveRun(const Client& client, uint64_t run_id, SimChip& chip,
                                 const Job& job, uint64_t lease = 0);

// Tells the job how far a run has come.
void ReportProgress(const v1::Run& run, const Job& job);

}  // namespace nanoate
