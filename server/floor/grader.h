#pragma once

#include <atomic>
#include <map>
#include <thread>

#include "nanoate/v1/lot.pb.h"
#include "server/floor/heavy_jobs.h"
#include "storage/database.h"
#include "storage/result_store.h"

namespace nanoate {

// Sorts tested dies into bins. It works in the background, so that no tester waits for a recipe's
// circuits to be mapped. Thread-safe.
class Grader : private Job {
 public:
  Grader(Database& database, HeavyJobs& jobs);
  ~Grader() override;

  // Says that there may be something to grade.
  void Wake();

  // Why the last try at one of the lot's dies failed; empty if it did not.
  std::string Trouble(const std::string& lot);

 private:
  absl::Status Check() const override;
  void Work();
  // Goes through all that waits, and notes the lots that it had to leave.
  absl::Status GradeAll(std::map<std::string, std::string>& troubles);

  Database& database_;
  HeavyJobs& jobs_;
  std::mutex mutex_;
  std::condition_variable woken_;
  bool due_ = false;
  std::atomic<bool> stopping_ = false;
  std::map<std::string, std::string> troubles_;
  std::thread thread_;
};

}  // namespace nanoate
