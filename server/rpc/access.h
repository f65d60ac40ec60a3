#pragma once

#include <chrono>
#include <map>
#include <mutex>

#include "nanoate/v1/admin.pb.h"
#include "storage/database.h"

namespace nanoate {

// Decides who may do what, for gRPC and the dashboard alike. Thread-safe.
class Access {
 public:
  // Whoever can open the database file needs no token, so a service within their process has
  // `enforced` off.
  Access(Database& database, bool enforced) : database_(database), enforced_(enforced) {}

  // Whether callers need tokens: from the first that was ever made.
  absl::StatusOr<bool> NeedsTokens();

  // What tokens are looked up by; empty for no token.
  static std::string Hash(absl::string_view secret);

  // Returns the token's name, which is empty where none is needed.
  absl::StatusOr<std::string> Admit(const std::string& hash, v1::Role needed);

  absl::StatusOr<v1::CreateTokenResponse> Create(const v1::CreateTokenRequest& request);
  absl::StatusOr<v1::Token> Revoke(const std::string& name);

 private:
  // Another process may change the tokens, so they are read again many times a second.
  absl::Status Refresh();
  void Forget();

  Database& database_;
  const bool enforced_;
  std::mutex mutex_;
  std::map<std::string, v1::Token> tokens_;  // By hash.
  std::chrono::steady_clock::time_point fresh_until_;
};

}  // namespace nanoate
