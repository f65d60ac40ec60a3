#include "server/service/metrics.h"

#include <prometheus/counter.h>
#include <prometheus/gauge.h>
#include <prometheus/histogram.h>
#include <prometheus/registry.h>
#include <prometheus/text_serializer.h>

#include "storage/stores/lease_store.h"
#include "storage/stores/run_store.h"
#include "storage/stores/tester_store.h"

namespace nanoate {

struct Metrics::Families {
  void Set(const char* name, const char* help, double value,
           const prometheus::Labels& labels = {}) {
    prometheus::BuildGauge().Name(name).Help(help).Register(registry).Add(labels).Set(value);
  }

  prometheus::Registry registry;
  prometheus::Family<prometheus::Counter>& calls = prometheus::BuildCounter()
                                                       .Name("nanoate_calls_total")
                                                       .Help("gRPC calls that have ended")
                                                       .Register(registry);
  prometheus::Family<prometheus::Counter>& call_seconds = prometheus::BuildCounter()
                                                              .Name("nanoate_call_seconds_total")
                                                              .Help("Time spent in them")
                                                              .Register(registry);
  prometheus::Histogram& steps =
      prometheus::BuildHistogram()
          .Name("nanoate_step_seconds")
          .Help("From an observation to the next step")
          .Register(registry)
          .Add({}, std::vector{0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0});
};

Metrics::Metrics() : families_(std::make_unique<Families>()) {}
Metrics::~Metrics() = default;

void Metrics::CountCall(const char* method, absl::StatusCode code, double seconds) {
  families_->calls.Add({{"method", method}, {"code", absl::StatusCodeToString(code)}}).Increment();
  families_->call_seconds.Add({{"method", method}}).Increment(seconds);
}

void Metrics::CountStep(double seconds) { families_->steps.Observe(seconds); }

absl::StatusOr<std::string> Metrics::Scrape(Database& database, HeavyJobs& jobs,
                                            MemoryBudget& memory) {
  RETURN_IF_ERROR(database.Read([&](Sql& sql) {
    for (const auto& [state, word] :
         {std::pair(v1::RUN_STATE_QUEUED, "queued"), {v1::RUN_STATE_RUNNING, "running"}}) {
      families_->Set("nanoate_runs", "Unfinished runs", store::CountRuns(sql, state),
                     {{"state", word}});
    }
    families_->Set("nanoate_leases", "Sites that hold a run", store::CountLeases(sql));
  }));
  families_->Set("nanoate_heavy_jobs", "Heavy jobs that run or wait", jobs.size());
  families_->Set("nanoate_run_memory_bytes", "Memory reserved for runs", memory.used());
  ASSIGN_OR_RETURN(const uint64_t bytes, database.Bytes());
  families_->Set("nanoate_database_bytes", "Size of the database, with its log", bytes);
  return prometheus::TextSerializer().Serialize(families_->registry.Collect());
}

}  // namespace nanoate
