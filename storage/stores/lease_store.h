// The leases that keep a chip on one site at a time. All times are the database's.
#pragma once

#include <optional>
#include "storage/stores/tester_store.h"

namespace nanoate::store {

// Needs the lock of the run's chip. Nothing if the chip has a lease that has not lapsed.
std::optional<v1::Lease> GrantLease(Sql& sql, const v1::Run& run, double seconds,
                                    const Caller& caller, const std::string& displaced_peer);
absl::StatusOr<v1::Lease> RenewLease(Sql& sql, uint64_t lease, const Caller& caller);
// An admin may release anyone's.
absl::Status ReleaseLease(Sql& sql, uint64_t lease, const Caller& caller);

// Whether the holder of `lease`, or with 0 a tester that has none, may drive the run. Renews the
// lease.
absl::Status HoldRun(Sql& sql, const v1::Run& run, uint64_t lease, const Caller& caller);

// HoldRun and AddObservation, as one statement where the lease needs no renewal. False if either
// fails.
bool HoldAndAddObservation(Sql& sql, const v1::Run& run, uint64_t lease, const Caller& caller,
                           absl::string_view packed);

// For a caller without a lease: takes another token's tester off the run, so that it is not
// credited with the caller's answers.
void DropOthersCredit(Sql& sql, v1::Run& run, const Caller& caller);

absl::Status CheckChipIsFree(Sql& sql, const std::string& chip);

// For after a time in which no tester could renew its own.
void RenewAllLeases(Sql& sql);

// These go by the leases that have not lapsed.
bool IsLeased(Sql& sql, uint64_t run);
uint64_t CountLeases(Sql& sql);
void AddLeases(Sql& sql, v1::Tester& tester);

}  // namespace nanoate::store
