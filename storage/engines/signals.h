#pragma once

#include <chrono>
#include <condition_variable>
#include <map>
#include <mutex>
#include <string>

namespace nanoate {

// Wakes threads that wait for something in the database to change. A signal says only "look again".
// One can be lost with the process that should have sent it, so a watcher also looks now and then.
// Thread-safe.
class Signals {
 public:
  // Hears of a topic for as long as it lasts.
  class Watch {
   public:
    Watch(Signals& signals, const std::string& topic);
    Watch(const Watch&) = delete;
    ~Watch();

    // Whether the topic has been raised since the last time that this returned true.
    bool Wait(std::chrono::milliseconds at_most);

   private:
    friend class Signals;

    Signals& signals_;
    std::multimap<std::string, Watch*>::iterator place_;
    std::condition_variable woken_;
    bool raised_ = false;  // Guarded by signals_.mutex_.
  };

  void Raise(const std::string& topic);
  // For when signals may have been missed.
  void RaiseAll();

 private:
  std::mutex mutex_;
  std::multimap<std::string, Watch*> watches_;  // Guarded by mutex_.
};

}  // namespace nanoate
