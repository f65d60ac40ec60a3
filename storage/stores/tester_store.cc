#include "storage/stores/tester_store.h"

#include <algorithm>
#include "model/base/limits.h"
#include "model/base/text.h"
#include "model/capabilities.h"
#include "model/lot/meta.h"
#include "storage/stores/admin_store.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/lease_store.h"
#include "storage/stores/locks.h"
#include "storage/stores/records.h"
#include "storage/stores/run_store.h"
#include "storage/stores/site_store.h"

namespace nanoate::store {
namespace {

absl::Status NoSuchTester(const std::string& name) {
  return NotFound("there is no tester ", Quote(name), "; it has to register first");
}

absl::Status OthersTester(const std::string& name) {
  return Because(
      v1::ERROR_REASON_NOT_OWNER,
      absl::PermissionDeniedError(absl::StrCat(
          "tester ", Quote(name),
          " belongs to another token; choose another name, or have that token revoked")));
}

// From a row of id, body and seen.
void FillTester(Sql& sql, const Rows& row, v1::Tester& tester) {
  Rows::Parse(row.Bytes(1), tester);
  *tester.mutable_seen_time() = FromMillis(std::max(
      row.Integer(2),
      sql.Integer("SELECT max(expires - length) FROM leases WHERE tester = ?", tester.name())));
  AddLeases(sql, tester);
}

absl::StatusOr<v1::Tester> AsToBeStored(Sql& sql, const v1::Tester& tester) {
  RETURN_IF_ERROR(CheckName("tester", tester.name()));
  RETURN_IF_ERROR(CheckMeta(tester.meta()));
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
  *stored.mutable_meta() = tester.meta();
  for (const int capability : AllCapabilities()) {
    if (std::ranges::count(tester.capabilities(), capability) > 0)
      stored.mutable_capabilities()->Add(capability);
  }
  return stored;
}

}  // namespace

absl::StatusOr<v1::RegisterTesterResponse> RegisterTester(Sql& sql,
                                                          const v1::RegisterTesterRequest& request,
                                                          const Caller& caller) {
  ASSIGN_OR_RETURN(const v1::Tester tester, AsToBeStored(sql, request.tester()));
  const std::string& name = tester.name();
  LockTester(sql, name);
  uint64_t sessions = 0;
  if (Rows known = sql.Query("SELECT owner, sessions FROM testers WHERE name = ?", name);
      known.Next()) {
    sessions = known.Integer(1);
    if (!Owns(caller, known.Bytes(0))) {
      if (!caller.admin && IsTokenInForce(sql, known.Text(0))) return OthersTester(name);
      sql.Execute("UPDATE leases SET owner = ? WHERE tester = ?", caller.token, name);
    }
  }
  v1::RegisterTesterResponse response;
  const bool goes_on = request.session() != 0 && request.session() <= sessions;
  response.set_session(goes_on ? request.session() : ++sessions);
  sql.Execute(
      "INSERT INTO testers (name, seen, body, owner, sessions) VALUES (?1, now_ms(), ?2, ?3, ?4) "
      "ON CONFLICT (name) DO UPDATE SET seen = now_ms(), body = ?2, owner = ?3, sessions = ?4",
      name, tester, caller.token, sessions);
  ASSIGN_OR_RETURN(*response.mutable_tester(), GetTester(sql, name));
  return response;
}

absl::StatusOr<v1::Tester> GetTester(Sql& sql, const std::string& name) {
  Rows row = sql.Query("SELECT id, body, seen FROM testers WHERE name = ?", name);
  if (!row.Next()) return NoSuchTester(name);
  v1::Tester tester;
  FillTester(sql, row, tester);
  return tester;
}

absl::StatusOr<v1::ListTestersResponse> ListTesters(Sql& sql,
                                                    const v1::ListTestersRequest& request) {
  ASSIGN_OR_RETURN(const Page page, Page::Of(request));
  v1::ListTestersResponse response;
  response.set_next_page_token(
      page.Fill(sql.Query("SELECT id, body, seen FROM testers WHERE id > ? ORDER BY id LIMIT ?",
                          page.after(), page.rows()),
                *response.mutable_testers(),
                [&](const Rows& row, v1::Tester& tester) { FillTester(sql, row, tester); }));
  return response;
}

absl::StatusOr<v1::Tester> OwnTester(Sql& sql, const std::string& name, const Caller& caller) {
  Rows row = sql.Query("SELECT body, owner FROM testers WHERE name = ?", name);
  if (!row.Next()) return NoSuchTester(name);
  if (!Owns(caller, row.Bytes(1))) return OthersTester(name);
  return row.Parsed<v1::Tester>(0);
}

}  // namespace nanoate::store
