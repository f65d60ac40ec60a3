#pragma once

#include <condition_variable>
#include <map>
#include <mutex>
#include <string>
#include "model/base/limits.h"
#include "model/base/reason.h"
#include "model/base/text.h"

namespace nanoate {

// Each call under way has a thread, and no one caller may have them all. Thread-safe.
class CallQuota {
 public:
  // Call Leave after each success.
  absl::Status Enter(const std::string& caller) {
    const std::scoped_lock lock(mutex_);
    if (int& calls = calls_[caller]; calls < limits::kCallsOfCaller) {
      ++calls;
      return absl::OkStatus();
    }
    return Because(v1::ERROR_REASON_TOO_MANY_CALLS,
                   Exhausted("this caller has ", Grouped(limits::kCallsOfCaller),
                             " calls under way already; end some, or use another token"));
  }

  void Leave(const std::string& caller) {
    const std::scoped_lock lock(mutex_);
    if (--calls_[caller] == 0) calls_.erase(caller);
    if (calls_.empty()) emptied_.notify_all();
  }

  void AwaitNoCalls(std::chrono::milliseconds at_most) {
    std::unique_lock lock(mutex_);
    emptied_.wait_for(lock, at_most, [&] { return calls_.empty(); });
  }

 private:
  std::mutex mutex_;
  std::condition_variable emptied_;
  std::map<std::string, int> calls_;  // Guarded by mutex_.
};

}  // namespace nanoate
