#include "model/base/leftovers.h"

#include <sys/wait.h>
#include <csignal>
#include <filesystem>
#include <mutex>
#include <set>
#include <thread>

namespace nanoate {
namespace {

struct Leftovers {
  std::mutex mutex;  // Guards the rest.
  std::multiset<std::string> paths;
  std::set<pid_t> children;
};

// Never destroyed, since a signal may come while the program exits.
Leftovers& AllLeftovers() {
  static auto* const all = new Leftovers;
  return *all;
}

void AwaitSignal(sigset_t signals) {
  int received = 0;
  sigwait(&signals, &received);
  Leftovers& all = AllLeftovers();
  all.mutex.lock();  // For good, so that no other thread adds anything.
  for (const pid_t child : all.children) {
    kill(child, SIGKILL);
    waitpid(child, nullptr, 0);
  }
  for (const std::string& path : all.paths) {
    // Another thread may still be writing into a folder.
    std::error_code error;
    for (int attempt = 0; attempt < 3 && (attempt == 0 || error); ++attempt)
      std::filesystem::remove_all(path, error);
  }
  pthread_sigmask(SIG_UNBLOCK, &signals, nullptr);
  raise(received);
}

}  // namespace

void AddLeftover(const std::string& path) {
  const std::scoped_lock lock(AllLeftovers().mutex);
  AllLeftovers().paths.insert(path);
}

void ForgetLeftover(const std::string& path) {
  const std::scoped_lock lock(AllLeftovers().mutex);
  AllLeftovers().paths.extract(path);
}

void AddLeftover(pid_t child) {
  const std::scoped_lock lock(AllLeftovers().mutex);
  AllLeftovers().children.insert(child);
}

void ForgetLeftover(pid_t child) {
  const std::scoped_lock lock(AllLeftovers().mutex);
  AllLeftovers().children.erase(child);
}

void RemoveLeftoversOnSignals() {
  sigset_t signals;
  sigemptyset(&signals);
  for (const int number : {SIGINT, SIGTERM, SIGHUP}) {
    struct sigaction action {};
    sigaction(number, nullptr, &action);
    if (action.sa_handler != SIG_IGN) sigaddset(&signals, number);  // As under nohup.
  }
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  std::thread(AwaitSignal, signals).detach();
}

}  // namespace nanoate
