// A claim looks for a run without a lock, locks that run's chip, and then looks at the run again. A
// chip that another writer has locked is passed over, so that claims do not wait for each other.
//
// Invariant: a run gets a lease only under its chip's lock, and a chip has one lease at most.
#include "storage/stores/claim_store.h"

#include <algorithm>
#include <set>
#include "model/base/limits.h"
#include "model/base/text.h"
#include "model/capabilities.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/lease_store.h"
#include "storage/stores/locks.h"
#include "storage/stores/records.h"
#include "storage/stores/run_store.h"
#include "storage/stores/site_store.h"

namespace nanoate::store {
namespace {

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

class Claim {
 public:
  Claim(Sql& sql, const v1::ClaimRunRequest& request, const Caller& caller, v1::Tester tester,
        double seconds)
      : sql_(sql),
        request_(request),
        caller_(caller),
        tester_(std::move(tester)),
        seconds_(seconds) {}

  absl::StatusOr<v1::ClaimRunResponse> Make() {
    RETURN_IF_ERROR(CheckSession());
    ASSIGN_OR_RETURN(const uint64_t held, EndPresentLease());
    if (held != 0 && Take(held)) return response_;
    if (request_.chip().empty()) {
      TakeFromQueue();
    } else {
      RETURN_IF_ERROR(TakeOfChip());
    }
    return response_;
  }

 private:
  struct Candidate {
    int64_t minus_priority;
    int64_t run;
    std::string chip;
    bool operator<(const Candidate& other) const {
      return std::pair(minus_priority, run) < std::pair(other.minus_priority, other.run);
    }
  };

  absl::Status Displaced() const {
    return Because(v1::ERROR_REASON_TESTER_DISPLACED,
                   Refused("another station has taken over site ", request_.site(), " of tester ",
                           Quote(tester_.name()), "; give each station a name of its own"));
  }

  // Of two stations with one name, the one that registered later keeps the site.
  absl::Status CheckSession() {
    if (request_.session() == 0) return absl::OkStatus();
    const uint64_t newest =
        sql_.Integer("SELECT session FROM site_sessions WHERE tester = ? AND site = ?",
                     tester_.name(), request_.site());
    if (request_.session() < newest) return Displaced();
    if (request_.session() == newest) return absl::OkStatus();
    if (sql_.Changed("INSERT INTO site_sessions SELECT name, ?2, ?3 FROM testers WHERE name = ?1 "
                     "AND sessions >= ?3 ON CONFLICT (tester, site) DO UPDATE SET session = ?3",
                     tester_.name(), request_.site(), request_.session()) == 1)
      return absl::OkStatus();
    return Invalid("session ", request_.session(), " did not come from RegisterTester");
  }

  // Returns its run if the site may have that again, and else 0.
  absl::StatusOr<uint64_t> EndPresentLease() {
    Rows row = sql_.Query(
        "SELECT run, leases.chip, resume_key, peer, displaced_peer, expires > now_ms() FROM leases "
        "JOIN runs ON runs.id = run WHERE tester = ? AND site = ?",
        tester_.name(), request_.site());
    if (!row.Next()) return 0;
    // A station without a session is known by its connection. One that reconnects or restarts never
    // comes back to an old one.
    if (request_.session() == 0 && row.Integer(5) != 0 && !caller_.peer.empty() &&
        row.Bytes(4) == caller_.peer)
      return Displaced();
    displaced_peer_ = row.Text(row.Bytes(3) == caller_.peer ? 4 : 3);
    const uint64_t run = row.Integer(0);
    const bool suits = row.Bytes(2) == request_.resume_key() &&
                       (request_.chip().empty() || request_.chip() == row.Bytes(1));
    LockChip(sql_, row.Text(1));
    sql_.Execute("DELETE FROM leases WHERE tester = ? AND site = ?", tester_.name(),
                 request_.site());
    return suits ? run : 0;
  }

  // A run that goes on without ever having had a lease is someone's, and is not handed out.
  std::optional<Candidate> FirstInQueue(const std::vector<std::string>& fabrics,
                                        const std::set<int64_t>& passed_over) {
    std::optional<Candidate> best;
    for (const std::string& fabric : fabrics) {
      Rows rows = sql_.Query(
          "SELECT -priority, id, chip FROM runs INDEXED BY runs_in_queue WHERE resume_key = ? AND "
          "fabric = ? AND state <= 2 "
          "AND (state = 1 OR lease != 0) AND online * ? = 0 "
          "AND NOT EXISTS (SELECT 1 FROM leases WHERE leases.chip = runs.chip AND expires > "
          "now_ms()) "
          "ORDER BY priority DESC, id LIMIT ?",
          request_.resume_key(), fabric, tester_.skips_online(), passed_over.size() + 1);
      while (rows.Next()) {
        if (passed_over.contains(rows.Integer(1))) continue;
        const Candidate first{rows.Integer(0), rows.Integer(1), rows.Text(2)};
        if (!best || first < *best) best = first;
        break;
      }
    }
    return best;
  }

  void TakeFromQueue() {
    const std::vector<std::string> fabrics = FabricsTakenBy(sql_, tester_);
    bool others_at_work = false;
    for (std::set<int64_t> passed_over;
         const std::optional<Candidate> first = FirstInQueue(fabrics, passed_over);) {
      if (!TryLockChip(sql_, first->chip)) {
        others_at_work = true;
      } else if (Take(first->run)) {
        return;
      }
      passed_over.insert(first->run);
    }
    response_.set_others_at_work(others_at_work || OthersHoldWhatWeCouldTake(fabrics));
  }

  bool OthersHoldWhatWeCouldTake(const std::vector<std::string>& fabrics) {
    for (const std::string& fabric : fabrics) {
      Rows rows = sql_.Query(
          "SELECT runs.body FROM leases CROSS JOIN runs USING (chip) WHERE expires > now_ms() AND "
          "resume_key = ? AND fabric = ? AND +state <= 2 "
          "AND (+state = 1 OR lease != 0) AND online * ? = 0 LIMIT 20",
          request_.resume_key(), fabric, tester_.skips_online());
      while (rows.Next()) {
        if (CanDrive(rows.Parsed<v1::Run>(0))) return true;
      }
    }
    return false;
  }

  absl::Status TakeOfChip() {
    ASSIGN_OR_RETURN(const v1::Chip chip, GetChip(sql_, request_.chip()));
    ASSIGN_OR_RETURN(const v1::Fabric fabric, GetFabric(sql_, chip.fabric()));
    if (!Takes(tester_, fabric)) {
      return Refused("chip ", Quote(chip.name()), " has the fabric ", Quote(chip.fabric()),
                     ", which tester ", Quote(tester_.name()), " does not take");
    }
    LockChip(sql_, chip.name());
    RETURN_IF_ERROR(CheckChipIsFree(sql_, chip.name()));
    const uint64_t run = sql_.Integer(
        "SELECT id FROM runs INDEXED BY runs_by_chip WHERE chip = ? AND resume_key = ? AND +state "
        "<= 2 AND online * ? = 0 "
        "ORDER BY state DESC, priority DESC, id LIMIT 1",
        chip.name(), request_.resume_key(), tester_.skips_online());
    if (run == 0 || Take(run)) return absl::OkStatus();
    RETURN_IF_ERROR(CheckChipIsFree(sql_, chip.name()));
    return Refused("run ", run,
                   " was begun by a tester that can do more; cancel it, and queue it again");
  }

  // One that has begun may use more than its fabric needs.
  bool CanDrive(const v1::Run& run) const { return Covers(tester_.capabilities(), run.needs()); }

  // Needs the lock of the run's chip. False if the run is not for this site after all.
  bool Take(uint64_t id) {
    v1::Run run = GetRun(sql_, id).value();
    if (!Unfinished(run) || run.resume_key() != request_.resume_key() || !CanDrive(run))
      return false;
    run.set_tester(tester_.name());
    run.set_site(request_.site());
    *run.mutable_tester_meta() = tester_.meta();
    std::optional<v1::Lease> lease = GrantLease(sql_, run, seconds_, caller_, displaced_peer_);
    if (!lease) return false;
    StartFromSiteRecord(sql_, run);
    if (tester_.simulated() && run.origin() != v1::ORIGIN_SIMULATED) {
      run.set_origin(v1::ORIGIN_SIMULATED);
      if (run.resume_key().empty()) run.add_warnings(kTakenFromBench);
    }
    sql_.Execute("UPDATE runs SET lease = ?, body = ? WHERE id = ?", lease->id(), run, id);
    sql_.Announce(RunTopic(id));
    *response_.mutable_lease() = *std::move(lease);
    *response_.mutable_run() = std::move(run);
    return true;
  }

  Sql& sql_;
  const v1::ClaimRunRequest& request_;
  const Caller& caller_;
  const v1::Tester tester_;
  const double seconds_;
  std::string displaced_peer_;
  v1::ClaimRunResponse response_;
};

}  // namespace

absl::StatusOr<v1::ClaimRunResponse> ClaimRun(Sql& sql, const v1::ClaimRunRequest& request,
                                              const Caller& caller) {
  const double seconds = request.lease_seconds() == 0 ? 30 : request.lease_seconds();
  if (!(seconds >= 0.05 && seconds <= 86400)) return Invalid("a lease lasts from 0.05 to 86400 s");
  LockTester(sql, request.tester());
  ASSIGN_OR_RETURN(v1::Tester tester, OwnTester(sql, request.tester(), caller));
  if (request.site() >= tester.sites()) {
    return Invalid("tester ", Quote(tester.name()), " has ", Counted(tester.sites(), "site"),
                   ", counted from 0, so no site ", request.site());
  }
  // To the second, so that a tester that polls an empty queue causes few writes.
  sql.Execute("UPDATE testers SET seen = now_ms() WHERE name = ? AND seen < now_ms() - 1000",
              tester.name());
  return Claim(sql, request, caller, std::move(tester), seconds).Make();
}

}  // namespace nanoate::store
