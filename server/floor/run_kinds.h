// What differs between the kinds of run.
#pragma once

#include <memory>

#include "model/base/job.h"
#include "server/strategy.h"
#include "storage/database.h"

namespace nanoate {

struct RunSetting {
  Database& database;
  const v1::Fabric& fabric;
  const std::string& chip;
  const Job& job;
};

// Before a run is queued: checks its spec, fills in the defaults, and does the slow work, such as
// cutting a circuit, so that no tester waits for it.
absl::Status PrepareRun(const RunSetting& setting, v1::RunSpec& spec);

// Whether two prepared specs come from the same request.
bool SameRequest(v1::RunSpec a, v1::RunSpec b);

// A strategy for a prepared spec, at the start of its run or at a snapshot that it has made.
absl::StatusOr<std::unique_ptr<Strategy>> MakeStrategy(const RunSetting& setting,
                                                       const v1::RunSpec& spec,
                                                       const std::string& snapshot);

}  // namespace nanoate
