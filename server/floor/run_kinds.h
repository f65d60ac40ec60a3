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
// cutting a circuit, so that no tester waits for it. The same request gives the same spec.
absl::Status PrepareRun(const RunSetting& setting, v1::RunSpec& spec);

// A strategy at the start of a run with a prepared spec.
absl::StatusOr<std::unique_ptr<Strategy>> MakeStrategy(const RunSetting& setting,
                                                       const v1::RunSpec& spec);

}  // namespace nanoate
