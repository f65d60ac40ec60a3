#pragma once

#include <memory>
#include <string>

#include "server/floor/heavy_jobs.h"
#include "server/floor/memory_budget.h"
#include "storage/database.h"

namespace nanoate {

// The server's figures for Prometheus. Thread-safe.
class Metrics {
 public:
  Metrics();
  ~Metrics();

  void CountCall(const char* method, absl::StatusCode code, double seconds);
  // From the arrival of an observation until the next step is ready.
  void CountStep(double seconds);

  // In Prometheus's text format.
  absl::StatusOr<std::string> Scrape(Database& database, HeavyJobs& jobs, MemoryBudget& memory);

 private:
  struct Families;
  std::unique_ptr<Families> families_;
};

}  // namespace nanoate
