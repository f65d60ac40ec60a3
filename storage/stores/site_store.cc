#include "storage/stores/site_store.h"

namespace nanoate::store {
namespace {

// Which simulated site gets which die is chance, and a seed must give one result.
bool KeepsRecord(const v1::Run& run) { return !run.tester().empty() && run.resume_key().empty(); }

v1::Checks RecordOf(Sql& sql, const v1::Run& run) {
  Rows row = sql.Query("SELECT body FROM site_records WHERE tester = ? AND site = ?", run.tester(),
                       run.site());
  return row.Next() ? row.Parsed<v1::Checks>(0) : v1::Checks();
}

}  // namespace

void AddToSiteRecord(Sql& sql, const v1::Run& run) {
  const v1::TesterReport& report = run.tester_report();
  // What comes and goes on a chip is hard to tell from misreads, and is not the site's fault.
  if (!KeepsRecord(run) || report.intermittent()) return;
  v1::Checks record = RecordOf(sql, run);
  record.set_site_readings(record.site_readings() / 2 + report.readings());
  record.set_site_misreads(record.site_misreads() / 2 + report.misread_rate() * report.readings());
  sql.Execute(
      "INSERT INTO site_records VALUES (?1, ?2, ?3) ON CONFLICT (tester, site) DO UPDATE SET body "
      "= ?3",
      run.tester(), run.site(), record);
}

void StartFromSiteRecord(Sql& sql, v1::Run& run) {
  if (run.state() != v1::RUN_STATE_QUEUED || !run.spec().has_checks()) return;
  v1::Checks& checks = *run.mutable_spec()->mutable_checks();
  const v1::Checks record =
      KeepsRecord(run) && !checks.has_misread() ? RecordOf(sql, run) : v1::Checks();
  checks.set_site_readings(record.site_readings());
  checks.set_site_misreads(record.site_misreads());
}

}  // namespace nanoate::store
