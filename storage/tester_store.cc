#include "storage/tester_store.h"

#include <algorithm>

#include "model/base/limits.h"
#include "model/base/text.h"
#include "model/capabilities.h"
#include "storage/chip_store.h"
#include "storage/records.h"
#include "storage/run_store.h"
#include "storage/site_store.h"

namespace nanoate::store {
namespace {

absl::Status VoidLease(uint64_t lease) {
  return Refused("lease ", lease, " is void: its run has ended or has gone to another tester");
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

absl::StatusOr<v1::Tester> AsRegistered(Sql& sql, const std::string& name) {
  Rows row = sql.Query("SELECT body FROM testers WHERE name = ?", name);
  if (row.Next()) return row.Parsed<v1::Tester>(0);
  return NotFound("there is no tester ", Quote(name), "; it has to register first");
}

void AddPresentState(Sql& sql, v1::Tester& tester) {
  *tester.mutable_seen_time() = FromMillis(sql.Integer(
      "SELECT max(seen, ifnull((SELECT max(expires - length) FROM leases WHERE tester = ?1), 0)) "
      "FROM testers WHERE name = ?1",
      tester.name()));
  Rows rows = sql.Query(
      "SELECT id, run, chip, site, length, expires FROM leases WHERE tester = ? AND expires > ? "
      "ORDER BY site",
      tester.name(), NowMillis());
  while (rows.Next()) *tester.add_leases() = LeaseOf(rows);
}

absl::Status CheckChipIsFree(Sql& sql, const std::string& chip) {
  Rows row = sql.Query("SELECT tester, site FROM leases WHERE chip = ? AND expires > ?", chip,
                       NowMillis());
  if (!row.Next()) return absl::OkStatus();
  return Refused("chip ", Quote(chip), " is on site ", row.Integer(1), " of tester ",
                 Quote(row.Bytes(0)));
}

bool Takes(const v1::Tester& tester, const v1::Fabric& fabric) {
  return (tester.fabrics().empty() || std::ranges::count(tester.fabrics(), fabric.name()) > 0) &&
         Covers(tester.capabilities(), NeedsOf(fabric));
}

std::vector<std::string> FabricsTakenBy(Sql& sql, const v1::Tester& tester) {
  std::vector<std::string> names;
  for (Rows rows = sql.Query("SELECT body FROM fabrics"); rows.Next();) {
    const auto fabric = rows.Parsed<v1::Fabric>(0);
    if (Takes(tester, fabric)) names.push_back(fabric.name());
  }
  return names;
}

bool CanDrive(Sql& sql, const v1::Tester& tester, uint64_t run) {
  return Covers(tester.capabilities(), GetRun(sql, run)->needs());
}

// A run that goes on without ever having had a lease is someone's, and is not handed out.
uint64_t FirstInQueue(Sql& sql, const v1::Tester& tester, const std::string& key, bool& held) {
  std::optional<std::pair<int64_t, int64_t>> best;  // Minus the priority, and the run.
  for (const std::string& fabric : FabricsTakenBy(sql, tester)) {
    Rows rows = sql.Query(
        "SELECT -priority, id, "
        "EXISTS (SELECT 1 FROM leases WHERE leases.chip = runs.chip AND expires > ?), state "
        "FROM runs INDEXED BY runs_in_queue WHERE resume_key = ? AND fabric = ? AND state <= 2 "
        "AND (state = 1 OR lease != 0) AND NOT (online AND ?) ORDER BY priority DESC, id",
        NowMillis(), key, fabric, tester.skips_online());
    while (rows.Next()) {
      // One that has begun may use more than its fabric needs.
      if (rows.Integer(3) == v1::RUN_STATE_RUNNING && !CanDrive(sql, tester, rows.Integer(1)))
        continue;
      if (rows.Integer(2) != 0) {
        held = true;
        continue;
      }
      const std::pair place(rows.Integer(0), rows.Integer(1));
      best = std::min(best.value_or(place), place);
      break;
    }
  }
  return best ? best->second : 0;
}

absl::StatusOr<uint64_t> FirstOfChip(Sql& sql, const v1::Tester& tester,
                                     const v1::ClaimRunRequest& request) {
  ASSIGN_OR_RETURN(const v1::Chip chip, GetChip(sql, request.chip()));
  ASSIGN_OR_RETURN(const v1::Fabric fabric, GetFabric(sql, chip.fabric()));
  if (!Takes(tester, fabric)) {
    return Refused("chip ", Quote(chip.name()), " has the fabric ", Quote(chip.fabric()),
                   ", which tester ", Quote(tester.name()), " does not take");
  }
  RETURN_IF_ERROR(CheckChipIsFree(sql, chip.name()));
  return sql.Integer(
      "SELECT id FROM runs INDEXED BY runs_by_chip WHERE chip = ? AND resume_key = ? "
      "AND state <= 2 AND NOT (online AND ?) ORDER BY state DESC, priority DESC, id",
      chip.name(), request.resume_key(), tester.skips_online());
}

}  // namespace

absl::StatusOr<v1::Tester> RegisterTester(Sql& sql, const v1::Tester& tester) {
  RETURN_IF_ERROR(CheckName("tester", tester.name()));
  if (tester.sites() > limits::kSitesOfTester || tester.fabrics_size() > limits::kFabricsOfTester) {
    return Invalid("a tester has at most ", limits::kSitesOfTester, " sites, and names at most ",
                   Grouped(limits::kFabricsOfTester), " fabrics");
  }
  for (const std::string& fabric : tester.fabrics())
    RETURN_IF_ERROR(GetFabric(sql, fabric).status());
  v1::Tester stored;
  stored.set_name(tester.name());
  stored.set_sites(std::max(tester.sites(), 1U));
  *stored.mutable_fabrics() = tester.fabrics();
  stored.set_skips_online(tester.skips_online());
  stored.set_simulated(tester.simulated());
  for (const int capability : AllCapabilities()) {
    if (std::ranges::count(tester.capabilities(), capability) > 0)
      stored.mutable_capabilities()->Add(capability);
  }
  sql.Execute(
      "INSERT INTO testers (name, seen, body) VALUES (?1, ?2, ?3) "
      "ON CONFLICT (name) DO UPDATE SET seen = ?2, body = ?3",
      stored.name(), NowMillis(), stored);
  AddPresentState(sql, stored);
  return stored;
}

absl::StatusOr<v1::Tester> GetTester(Sql& sql, const std::string& name) {
  ASSIGN_OR_RETURN(v1::Tester tester, AsRegistered(sql, name));
  AddPresentState(sql, tester);
  return tester;
}

absl::StatusOr<v1::ListTestersResponse> ListTesters(Sql& sql,
                                                    const v1::ListTestersRequest& request) {
  ASSIGN_OR_RETURN(const Page page, Page::Of(request));
  v1::ListTestersResponse response;
  response.set_next_page_token(
      page.Fill(sql.Query("SELECT id, body FROM testers WHERE id > ? ORDER BY id", page.after()),
                *response.mutable_testers()));
  for (v1::Tester& tester : *response.mutable_testers()) AddPresentState(sql, tester);
  return response;
}

absl::StatusOr<v1::ClaimRunResponse> ClaimRun(Sql& sql, const v1::ClaimRunRequest& request) {
  const double seconds = request.lease_seconds() == 0 ? 30 : request.lease_seconds();
  if (!(seconds >= 0.05 && seconds <= 86400)) return Invalid("a lease lasts from 0.05 to 86400 s");
  ASSIGN_OR_RETURN(const v1::Tester tester, AsRegistered(sql, request.tester()));
  if (request.site() >= tester.sites()) {
    return Invalid("tester ", Quote(tester.name()), " has ", Counted(tester.sites(), "site"),
                   ", counted from 0, so no site ", request.site());
  }
  // To the second, so that a tester that polls an empty queue causes few writes.
  sql.Execute("UPDATE testers SET seen = ?1 WHERE name = ?2 AND seen < ?1 - 1000", NowMillis(),
              tester.name());
  uint64_t id = sql.Integer(
      "SELECT run FROM leases JOIN runs ON runs.id = run "
      "WHERE tester = ?1 AND site = ?2 AND resume_key = ?3 AND ?4 IN ('', runs.chip)",
      tester.name(), request.site(), request.resume_key(), request.chip());
  sql.Execute("DELETE FROM leases WHERE tester = ? AND site = ?", tester.name(), request.site());
  // The tester may have registered anew since, with less.
  if (id != 0 && !CanDrive(sql, tester, id)) id = 0;
  bool held = false;
  if (id == 0 && request.chip().empty()) id = FirstInQueue(sql, tester, request.resume_key(), held);
  if (id == 0 && !request.chip().empty()) {
    ASSIGN_OR_RETURN(id, FirstOfChip(sql, tester, request));
    if (id != 0 && !CanDrive(sql, tester, id))
      return Refused("run ", id,
                     " was begun by a tester that can do more; cancel it, and queue it again");
  }
  v1::ClaimRunResponse response;
  response.set_others_at_work(id == 0 && held);
  if (id == 0) return response;

  v1::Run& run = *response.mutable_run();
  ASSIGN_OR_RETURN(run, GetRun(sql, id));
  run.set_tester(tester.name());
  run.set_site(request.site());
  StartFromSiteRecord(sql, run);
  if (tester.simulated() && run.origin() != v1::ORIGIN_SIMULATED) {
    run.set_origin(v1::ORIGIN_SIMULATED);
    if (run.resume_key().empty()) run.add_warnings(kTakenFromBench);
  }
  // This replaces a lapsed lease on the chip.
  const int64_t lease = sql.Integer(
      "INSERT OR REPLACE INTO leases (chip, run, tester, site, length, expires) "
      "VALUES (?, ?, ?, ?, ?, 0) RETURNING id",
      run.chip(), id, tester.name(), request.site(), static_cast<int64_t>(1000 * seconds));
  sql.Execute("UPDATE runs SET lease = ?, body = ? WHERE id = ?", lease, run, id);
  ASSIGN_OR_RETURN(*response.mutable_lease(), RenewLease(sql, lease));
  return response;
}

absl::StatusOr<v1::Lease> RenewLease(Sql& sql, uint64_t lease) {
  Rows row = sql.Query(
      "UPDATE leases SET expires = ? + length WHERE id = ? "
      "RETURNING id, run, chip, site, length, expires",
      NowMillis(), lease);
  if (row.Next()) return LeaseOf(row);
  return VoidLease(lease);
}

void ReleaseLease(Sql& sql, uint64_t lease) {
  sql.Execute("DELETE FROM leases WHERE id = ?", lease);
}

absl::Status HoldRun(Sql& sql, const v1::Run& run, uint64_t lease) {
  if (lease == 0) return Unfinished(run) ? CheckChipIsFree(sql, run.chip()) : absl::OkStatus();
  if (Rows row =
          sql.Query("SELECT length, expires FROM leases WHERE id = ? AND run = ?", lease, run.id());
      row.Next()) {
    // Quick steps would else each write one page more.
    const bool fresh = row.Integer(1) - NowMillis() > row.Integer(0) * 0.99;
    return fresh ? absl::OkStatus() : RenewLease(sql, lease).status();
  }
  // The last holder may hear how the run ended, and send its last answer again.
  const bool last = sql.Integer("SELECT 1 FROM runs WHERE id = ? AND lease = ? AND state > 2",
                                run.id(), lease) != 0;
  return last ? absl::OkStatus() : VoidLease(lease);
}

void RenewAllLeases(Sql& sql) {
  sql.Execute("UPDATE leases SET expires = ? + length", NowMillis());
}

uint64_t CountLeases(Sql& sql) {
  return sql.Integer("SELECT count(*) FROM leases WHERE expires > ?", NowMillis());
}

}  // namespace nanoate::store
