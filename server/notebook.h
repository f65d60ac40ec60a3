#pragma once

#include <functional>
#include <map>
#include <mutex>
#include <string>

namespace nanoate {

// Saves a resumed run the slow part of planning. What a strategy works out through it is stored
// with the step, and in a replay it is read back. Thread-safe.
class Notebook {
 public:
  // Before each move. `logged` is what Take returned for the same move, or empty.
  void Begin(const std::string& logged);

  // What `work` returns, or has returned. `work` must change nothing.
  std::string Recall(const std::string& key, const std::function<std::string()>& work);

  // After each move. Empty if nothing new was worked out.
  std::string Take();

 private:
  std::mutex mutex_;  // Guards the rest.
  std::map<std::string, std::string> logged_;
  std::map<std::string, std::string> new_;
};

}  // namespace nanoate
