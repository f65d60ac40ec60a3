#pragma once

#include <atomic>
#include <chrono>
#include "server/floor/grader.h"
#include "server/floor/runs.h"
#include "server/service/access.h"
#include "server/service/call_quota.h"
#include "server/service/metrics.h"
#include "server/service/options.h"

namespace nanoate {

// The end of the server's life. As a job it fails once the time for draining is over. Thread-safe.
class Drain : public Job {
 public:
  void Begin(std::chrono::milliseconds length) { end_ = Clock::now() + length; }
  bool begun() const { return end_.load() != Clock::time_point::max(); }
  absl::Status Check() const override {
    return Clock::now() < end_.load() ? absl::OkStatus() : Stopping();
  }

  static absl::Status Stopping() {
    return Because(v1::ERROR_REASON_SERVER_STOPPING,
                   absl::UnavailableError("the server is stopping"));
  }

 private:
  using Clock = std::chrono::steady_clock;
  std::atomic<Clock::time_point> end_ = Clock::time_point::max();
};

// What the gRPC handlers and the dashboard work on.
struct Backend {
  Backend(Database& opened, const ServerOptions& options)
      : database(opened),
        standalone(!options.listen.empty() || options.worker),
        access(opened, standalone),
        runs(opened, options.memory_megabytes * 1'000'000, drain),
        jobs(options.jobs, options.job_queue),
        // A lot leaves one place among the heavy jobs to others, if there are any others.
        grader(opened, jobs, options.worker ? options.jobs : std::max<size_t>(options.jobs - 1, 1),
               standalone) {}

  Database& database;
  const bool standalone;  // Else it serves only its own process.
  Drain drain;
  Access access;
  CallQuota quota;
  Runs runs;
  HeavyJobs jobs;
  Grader grader;
  Metrics metrics;
};

}  // namespace nanoate
