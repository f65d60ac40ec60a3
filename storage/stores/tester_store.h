// Testers. tester.proto has the rules.
#pragma once

#include <string>
#include "nanoate/v1/tester.pb.h"
#include "storage/engines/sql.h"

namespace nanoate::store {

// Who makes a call.
struct Caller {
  std::string token;  // Its name; empty where none is needed.
  bool admin = true;
  std::string peer;  // The connection.
};

absl::StatusOr<v1::RegisterTesterResponse> RegisterTester(Sql& sql,
                                                          const v1::RegisterTesterRequest& request,
                                                          const Caller& caller);

// With its leases, and when it was last seen.
absl::StatusOr<v1::Tester> GetTester(Sql& sql, const std::string& name);
absl::StatusOr<v1::ListTestersResponse> ListTesters(Sql& sql,
                                                    const v1::ListTestersRequest& request);

// As it was registered, if it belongs to the caller.
absl::StatusOr<v1::Tester> OwnTester(Sql& sql, const std::string& name, const Caller& caller);

// Whether what belongs to `owner` is the caller's. What was made before there were tokens is
// anyone's.
inline bool Owns(const Caller& caller, absl::string_view owner) {
  return owner.empty() || caller.token.empty() || owner == caller.token;
}

}  // namespace nanoate::store
