#pragma once

#include <atomic>

#include "server/floor/grader.h"
#include "server/floor/runs.h"
#include "server/rpc/access.h"
#include "server/rpc/server.h"
#include "server/web/metrics.h"

namespace nanoate {

// What the gRPC handlers and the dashboard work on.
struct Backend {
  Backend(Database& opened, const ServerOptions& options)
      : database(opened),
        listens(!options.listen.empty()),
        access(opened, listens),
        runs(opened),
        jobs(options.jobs, options.job_queue),
        grader(opened, jobs) {}

  Database& database;
  const bool listens;  // Else it serves only its own process.
  Access access;
  Runs runs;
  HeavyJobs jobs;
  Grader grader;
  Metrics metrics;
  std::atomic<bool> draining = false;
};

}  // namespace nanoate
