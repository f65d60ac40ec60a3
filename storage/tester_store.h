// Testers, and the leases that keep a chip on one of them at a time. tester.proto has the rules.
#pragma once

#include "nanoate/v1/tester.pb.h"
#include "storage/sql.h"

namespace nanoate::store {

absl::StatusOr<v1::Tester> RegisterTester(Sql& sql, const v1::Tester& tester);
absl::StatusOr<v1::Tester> GetTester(Sql& sql, const std::string& name);
absl::StatusOr<v1::ListTestersResponse> ListTesters(Sql& sql,
                                                    const v1::ListTestersRequest& request);

absl::StatusOr<v1::ClaimRunResponse> ClaimRun(Sql& sql, const v1::ClaimRunRequest& request);
absl::StatusOr<v1::Lease> RenewLease(Sql& sql, uint64_t lease);
void ReleaseLease(Sql& sql, uint64_t lease);

// Whether the holder of `lease`, or with 0 a tester that has none, may drive the run. Renews the
// lease.
absl::Status HoldRun(Sql& sql, const v1::Run& run, uint64_t lease);

// Renews all leases, since no tester could while the server was down.
void RenewAllLeases(Sql& sql);
// Those that have not lapsed.
uint64_t CountLeases(Sql& sql);

}  // namespace nanoate::store
