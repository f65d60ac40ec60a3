#pragma once

#include <chrono>
#include <map>
#include <mutex>

#include "nanoate/v1/admin.pb.h"
#include "storage/database.h"
#include "storage/stores/locks.h"
#include "storage/stores/tester_store.h"

namespace nanoate {

// Decides who may do what, for gRPC and the dashboard alike. Thread-safe.
class Access {
 public:
  // Whoever can open the database file needs no token, so a service within their process has
  // `enforced` off.
  Access(Database& database, bool enforced)
      : database_(database), enforced_(enforced), watch_(database.signals(), store::kTokensTopic) {}

  // Whether callers need tokens: from the first that was ever made.
  absl::StatusOr<bool> NeedsTokens();

  // What tokens are looked up by; empty for no token.
  static std::string Hash(absl::string_view secret);

  // Leaves the caller's `peer` empty.
  absl::StatusOr<store::Caller> Admit(const std::string& hash, v1::Role needed);

  absl::StatusOr<v1::CreateTokenResponse> Create(const v1::CreateTokenRequest& request);
  absl::StatusOr<v1::Token> Revoke(const std::string& name);

 private:
  // Reads the tokens again if they have changed, or may have unannounced. Requires mutex_.
  absl::Status Refresh(bool for_unknown_token = false);

  Database& database_;
  const bool enforced_;
  Signals::Watch watch_;
  std::mutex mutex_;                         // Guards the rest.
  std::map<std::string, v1::Token> tokens_;  // By hash.
  std::chrono::steady_clock::time_point read_at_;
};

}  // namespace nanoate
