#pragma once

#include <atomic>
#include <mutex>
#include <set>
#include <string>
#include <thread>
#include <vector>
#include "storage/engines/postgres_sql.h"
#include "storage/engines/signals.h"

namespace nanoate {

// A server's standing connection to PostgreSQL. It carries signals to and from the other servers,
// and is how a server knows that the database has gone or is back. Thread-safe.
//
// Signals go after their commit, and not in it: a NOTIFY makes commits wait for each other.
class PostgresListener {
 public:
  PostgresListener(std::string url, bool serves, Signals& signals);
  ~PostgresListener();

  // Connects, and from then on connects again by itself.
  absl::Status Start();
  // Raises the topics at the other servers.
  void Send(const std::vector<std::string>& topics);
  absl::Status Health();
  bool TakeWasUnattended() { return unattended_.exchange(false); }

 private:
  void Connect();
  void Work();
  // Until the connection fails, or we stop.
  void Relay();
  void SendWaiting();
  void SetHealth(const absl::Status& status);

  const std::string url_;
  const bool serves_;
  Signals& signals_;
  const int wake_;                    // An eventfd.
  std::unique_ptr<PostgresSql> sql_;  // Belongs to the thread.
  std::atomic<bool> stopping_ = false;
  std::atomic<bool> unattended_ = false;

  std::mutex mutex_;  // Guards the next two.
  std::set<std::string> waiting_;
  absl::Status health_;

  std::thread thread_;
};

}  // namespace nanoate
