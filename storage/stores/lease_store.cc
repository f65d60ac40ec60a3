#include "storage/stores/lease_store.h"

#include "model/base/text.h"
#include "storage/stores/records.h"
#include "storage/stores/run_store.h"
#include "storage/stores/site_store.h"

namespace nanoate::store {
namespace {

// A lease with so much of its time left is not renewed. Quick steps would else each write one page
// more.
constexpr int kFreshPercent = 99;

absl::Status VoidLease(uint64_t lease) {
  return Because(
      v1::ERROR_REASON_LEASE_VOID,
      Refused("lease ", lease, " is void: its run has ended or has gone to another tester"));
}

absl::Status OthersLease(uint64_t lease) {
  return Because(v1::ERROR_REASON_NOT_OWNER, absl::PermissionDeniedError(absl::StrCat(
                                                 "lease ", lease, " belongs to another token")));
}

// From a row of id, run, chip, site, length and expires.
v1::Lease LeaseOf(const Rows& row) {
  v1::Lease lease;
  lease.set_id(row.Integer(0));
  lease.set_run_id(row.Integer(1));
  lease.set_chip(std::string(row.Bytes(2)));
  lease.set_site(row.Integer(3));
  lease.set_seconds(row.Integer(4) / 1000.0);
  *lease.mutable_expire_time() = FromMillis(row.Integer(5));
  return lease;
}

}  // namespace

std::optional<v1::Lease> GrantLease(Sql& sql, const v1::Run& run, double seconds,
                                    const Caller& caller, const std::string& displaced_peer) {
  // Its holder may renew it at the last moment, without the chip's lock.
  sql.Execute("DELETE FROM leases WHERE chip = ? AND expires <= now_ms()", run.chip());
  Rows row = sql.Query(
      "INSERT INTO leases (chip, run, tester, site, length, expires, owner, peer, displaced_peer) "
      "VALUES (?1, ?2, ?3, ?4, ?5, now_ms() + ?5, ?6, ?7, ?8) ON CONFLICT DO NOTHING "
      "RETURNING id, run, chip, site, length, expires",
      run.chip(), run.id(), run.tester(), run.site(), static_cast<int64_t>(1000 * seconds),
      caller.token, caller.peer, displaced_peer);
  return row.Next() ? std::optional(LeaseOf(row)) : std::nullopt;
}

absl::StatusOr<v1::Lease> RenewLease(Sql& sql, uint64_t lease, const Caller& caller) {
  Rows row = sql.Query(
      "UPDATE leases SET expires = now_ms() + length WHERE id = ? RETURNING id, run, chip, site, "
      "length, expires, owner",
      lease);
  if (!row.Next()) return VoidLease(lease);
  if (!Owns(caller, row.Bytes(6))) return OthersLease(lease);
  return LeaseOf(row);
}

absl::Status ReleaseLease(Sql& sql, uint64_t lease, const Caller& caller) {
  Rows row = sql.Query("DELETE FROM leases WHERE id = ? RETURNING owner", lease);
  return !row.Next() || caller.admin || Owns(caller, row.Bytes(0)) ? absl::OkStatus()
                                                                   : OthersLease(lease);
}

absl::Status HoldRun(Sql& sql, const v1::Run& run, uint64_t lease, const Caller& caller) {
  if (lease == 0) return Unfinished(run) ? CheckChipIsFree(sql, run.chip()) : absl::OkStatus();
  if (Rows row =
          sql.Query("SELECT length, expires - now_ms(), owner FROM leases WHERE id = ? AND run = ?",
                    lease, run.id());
      row.Next()) {
    if (!Owns(caller, row.Bytes(2))) return OthersLease(lease);

    const bool fresh = row.Integer(1) > row.Integer(0) * kFreshPercent / 100;
    return fresh ? absl::OkStatus() : RenewLease(sql, lease, caller).status();
  }
  // The last holder may hear how the run ended, and send its last answer again.
  const bool last = sql.Integer("SELECT 1 FROM runs WHERE id = ? AND lease = ? AND state > 2",
                                run.id(), lease) != 0;
  return last ? absl::OkStatus() : VoidLease(lease);
}

// Only an unfinished run has a lease.
bool HoldAndAddObservation(Sql& sql, const v1::Run& run, uint64_t lease, const Caller& caller,
                           absl::string_view packed) {
  if (lease != 0 && sql.Changed("UPDATE steps SET observation = ?1 WHERE run = ?2 AND sequence = "
                                "?3 AND observation IS NULL "
                                "AND EXISTS (SELECT 1 FROM leases WHERE id = ?4 AND run = ?2 AND "
                                "owner = ?5 AND 100 * (expires - now_ms()) > ?6 * length)",
                                Blob{packed}, run.id(), run.steps_done(), lease, caller.token,
                                kFreshPercent) == 1)
    return true;
  return HoldRun(sql, run, lease, caller).ok() &&
         AddObservation(sql, run.id(), run.steps_done(), packed);
}

void DropOthersCredit(Sql& sql, v1::Run& run, const Caller& caller) {
  if (!Unfinished(run) || run.tester().empty() || OwnTester(sql, run.tester(), caller).ok()) return;
  run.clear_tester();
  run.clear_site();
  run.clear_tester_meta();
  StartFromSiteRecord(sql, run);
  UpdateRun(sql, run);
  sql.Execute("DELETE FROM leases WHERE run = ?", run.id());
}

absl::Status CheckChipIsFree(Sql& sql, const std::string& chip) {
  Rows row =
      sql.Query("SELECT tester, site FROM leases WHERE chip = ? AND expires > now_ms()", chip);
  if (!row.Next()) return absl::OkStatus();
  return Because(v1::ERROR_REASON_CHIP_HELD,
                 Refused("chip ", Quote(chip), " is on site ", row.Integer(1), " of tester ",
                         Quote(row.Bytes(0))));
}

void RenewAllLeases(Sql& sql) { sql.Execute("UPDATE leases SET expires = now_ms() + length"); }

bool IsLeased(Sql& sql, uint64_t run) {
  return sql.Integer("SELECT 1 FROM leases WHERE run = ? AND expires > now_ms()", run) != 0;
}

uint64_t CountLeases(Sql& sql) {
  return sql.Integer("SELECT count(*) FROM leases WHERE expires > now_ms()");
}

void AddLeases(Sql& sql, v1::Tester& tester) {
  Rows rows = sql.Query(
      "SELECT id, run, chip, site, length, expires FROM leases WHERE tester = ? AND expires > "
      "now_ms() ORDER BY site",
      tester.name());
  while (rows.Next()) *tester.add_leases() = LeaseOf(rows);
}

}  // namespace nanoate::store
