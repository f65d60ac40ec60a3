#pragma once

#include <atomic>
#include <chrono>
#include <future>
#include <list>
#include <map>
#include <mutex>
#include <set>
#include <string>
#include <thread>
#include "nanoate/v1/lot.pb.h"
#include "server/floor/heavy_jobs.h"
#include "storage/database.h"
#include "storage/stores/grading_store.h"

namespace nanoate {

// Sorts tested dies into bins. It works in the background, so that no tester waits for a recipe's
// circuits to be mapped. Each lot has threads of its own, its lanes, which queue with the other
// heavy jobs; so no lot holds up another. Thread-safe.
class Grader : private Job {
 public:
  // `looks_around`: it also takes work that nobody has told it of, such as that of a server that
  // has died.
  Grader(Database& database, HeavyJobs& jobs, size_t lanes_of_lot, bool looks_around);
  ~Grader() override;

  // Says that there may be something to grade.
  void Wake();

  // Why the last try at one of the lot's dies failed; empty if it did not.
  std::string Trouble(const std::string& lot);

 private:
  using Clock = std::chrono::steady_clock;

  struct LotState {
    size_t lanes = 0;
    std::string trouble;
    Clock::time_point paused_until;
    int64_t resume_after = 0;  // The place of the last failure, if a lane gave up there.
  };

  absl::Status Check() const override;

  void Supervise();
  absl::Status StartLanes();
  void RenewClaims();

  void RunLane(const v1::Lot& lot, int64_t after);
  // Each grades some tests behind `after`, and moves that on. False if there were none.
  absl::StatusOr<bool> GradeMany(const std::string& lot, int64_t& after);
  absl::StatusOr<bool> GradeOneByMapping(const std::string& lot, int64_t& after);
  absl::Status GradeAndStore(const std::vector<store::Ungraded>& tests);
  void NoteTrouble(const std::string& lot, const absl::Status& status);

  Database& database_;
  HeavyJobs& jobs_;
  const size_t lanes_of_lot_;
  const bool looks_around_;
  const std::string name_;  // In its claims.
  Signals::Watch watch_;
  std::atomic<bool> stopping_ = false;

  std::mutex mutex_;  // Guards the next two.
  std::map<std::string, LotState> lots_;
  std::set<int64_t> claimed_;  // Places in the queue.

  std::list<std::future<void>> lanes_;  // Belongs to the supervisor.
  std::thread supervisor_;
};

}  // namespace nanoate
