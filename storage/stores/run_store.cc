#include "storage/stores/run_store.h"

#include <google/protobuf/util/message_differencer.h>
#include "storage/stores/locks.h"
#include "storage/stores/lot_store.h"
#include "storage/stores/records.h"

namespace nanoate::store {
namespace {

// The SQL below spells these out.
static_assert(v1::RUN_STATE_QUEUED == 1 && v1::RUN_STATE_RUNNING == 2);

void CountSteps(Sql& sql, v1::Run& run) {
  if (!Unfinished(run)) return;
  Rows waiting = sql.Query(
      "SELECT sequence, reconfiguration FROM steps WHERE run = ? ORDER BY sequence DESC LIMIT 1",
      run.id());
  if (!waiting.Next()) return;
  run.set_steps_done(waiting.Integer(0));
  run.set_reconfigurations(waiting.Integer(1));
}

Rows MatchingRuns(Sql& sql, const v1::ListRunsRequest& request, const Page& page) {
  if (!request.lot().empty()) {
    return sql.Query(
        "SELECT runs.id, runs.body FROM runs CROSS JOIN dies USING (chip) CROSS JOIN wafers ON "
        "wafers.id = wafer "
        "WHERE lot = ? AND ? IN ('', runs.chip) AND ? IN (0, state) AND runs.id > ? ORDER BY "
        "runs.id LIMIT ?",
        request.lot(), request.chip(), request.state(), page.after(), page.rows());
  }
  if (!request.chip().empty()) {
    return sql.Query(
        "SELECT id, body FROM runs WHERE chip = ? AND ? IN (0, state) AND id > ? ORDER BY id LIMIT "
        "?",
        request.chip(), request.state(), page.after(), page.rows());
  }
  if (request.state() != v1::RUN_STATE_UNSPECIFIED) {
    return sql.Query("SELECT id, body FROM runs WHERE state = ? AND id > ? ORDER BY id LIMIT ?",
                     request.state(), page.after(), page.rows());
  }
  return sql.Query("SELECT id, body FROM runs WHERE id > ? ORDER BY id LIMIT ?", page.after(),
                   page.rows());
}

}  // namespace

void AddRun(Sql& sql, v1::Run& run) {
  run.set_id(sql.NextId("runs"));
  *run.mutable_create_time() = Now();
  sql.Execute(
      "INSERT INTO runs (id, chip, fabric, state, priority, resume_key, online, body) "
      "VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
      run.id(), run.chip(), run.fabric(), run.state(), run.priority(), run.resume_key(),
      run.spec().has_online(), run);
}

void UpdateRun(Sql& sql, const v1::Run& run) {
  sql.Execute("UPDATE runs SET state = ?, priority = ?, resume_key = ?, body = ? WHERE id = ?",
              run.state(), run.priority(), run.resume_key(), run, run.id());
  sql.Announce(RunTopic(run.id()));
  if (Unfinished(run)) return;
  sql.Execute("DELETE FROM leases WHERE run = ?", run.id());
  if (run.spec().has_verify()) sql.Announce(kGradingTopic);  // A die may have waited for it.
}

absl::StatusOr<v1::Run> LockRun(Sql& sql, uint64_t id) {
  if (Rows row = sql.Query("SELECT chip FROM runs WHERE id = ?", id); row.Next())
    LockChip(sql, row.Text(0));
  return GetRun(sql, id);
}

void CancelRun(Sql& sql, v1::Run& run) {
  run.set_state(v1::RUN_STATE_CANCELLED);
  *run.mutable_end_time() = Now();
  UpdateRun(sql, run);
}

void FailRun(Sql& sql, v1::Run& run, const std::string& error) {
  run.set_state(v1::RUN_STATE_FAILED);
  run.set_error(error);
  *run.mutable_end_time() = Now();
  UpdateRun(sql, run);
}

bool SameRun(const v1::Run& a, const v1::Run& b) {
  return google::protobuf::util::MessageDifferencer::Equals(a, b);
}

absl::StatusOr<v1::Run> GetRun(Sql& sql, uint64_t id) {
  Rows row = sql.Query("SELECT body FROM runs WHERE id = ?", id);
  if (!row.Next()) return NotFound("there is no run ", id);
  auto run = row.Parsed<v1::Run>(0);
  CountSteps(sql, run);
  return run;
}

absl::StatusOr<v1::ListRunsResponse> ListRuns(Sql& sql, const v1::ListRunsRequest& request) {
  ASSIGN_OR_RETURN(const Page page, Page::Of(request));
  if (!request.lot().empty()) RETURN_IF_ERROR(FindLot(sql, request.lot()).status());
  v1::ListRunsResponse response;
  response.set_next_page_token(
      page.Fill(MatchingRuns(sql, request, page), *response.mutable_runs()));
  for (v1::Run& run : *response.mutable_runs()) CountSteps(sql, run);
  return response;
}

std::vector<v1::Run> UnfinishedRuns(Sql& sql, const std::string& chip) {
  std::vector<v1::Run> runs;
  Rows rows = sql.Query("SELECT body FROM runs WHERE chip = ? AND +state <= 2 ORDER BY id", chip);
  while (rows.Next()) CountSteps(sql, runs.emplace_back(rows.Parsed<v1::Run>(0)));
  return runs;
}

std::vector<v1::Run> RunsAfter(Sql& sql, const v1::Run& run) {
  std::vector<v1::Run> runs;
  Rows rows = sql.Query("SELECT body FROM runs WHERE chip = ? AND id > ? ORDER BY id", run.chip(),
                        run.id());
  while (rows.Next()) CountSteps(sql, runs.emplace_back(rows.Parsed<v1::Run>(0)));
  return runs;
}

std::optional<LoggedStep> GetStep(Sql& sql, uint64_t run, uint64_t sequence) {
  Rows row =
      sql.Query("SELECT step, notes FROM steps WHERE run = ? AND sequence = ?", run, sequence);
  if (!row.Next()) return std::nullopt;
  LoggedStep logged;
  logged.step = Decompress(row.Bytes(0));

  if (!row.IsNull(1)) logged.notes = Decompress(row.Bytes(1));
  return logged;
}

std::optional<std::string> GetObservation(Sql& sql, uint64_t run, uint64_t sequence) {
  Rows row =
      sql.Query("SELECT observation FROM steps WHERE run = ? AND sequence = ?", run, sequence);
  return row.Next() && !row.IsNull(0) ? std::optional(Decompress(row.Bytes(0))) : std::nullopt;
}

void AddStep(Sql& sql, uint64_t run, const v1::Step& step, absl::string_view packed,
             absl::string_view packed_notes) {
  sql.Execute(
      "INSERT INTO steps (run, sequence, reconfiguration, step, notes) VALUES (?, ?, ?, ?, ?)", run,
      step.sequence(), step.reconfiguration(), Blob{packed},
      packed_notes.empty() ? SqlValue::Null(SqlValue::kBlob) : SqlValue(Blob{packed_notes}));
  sql.Announce(RunTopic(run));
}

bool AddObservation(Sql& sql, uint64_t run, uint64_t sequence, absl::string_view packed) {
  return sql.Changed(
             "UPDATE steps SET observation = ?1 WHERE run = ?2 AND sequence = ?3 "
             "AND observation IS NULL AND (SELECT state FROM runs WHERE id = ?2) <= 2",
             Blob{packed}, run, sequence) == 1;
}

Snapshot GetSnapshot(Sql& sql, uint64_t run) {
  Rows row = sql.Query("SELECT sequence, state FROM snapshots WHERE run = ?", run);
  if (!row.Next()) return {};
  return {static_cast<uint64_t>(row.Integer(0)), Decompress(row.Bytes(1))};
}

void SetSnapshot(Sql& sql, uint64_t run, const Snapshot& snapshot) {
  sql.Execute(
      "INSERT INTO snapshots VALUES (?1, ?2, ?3) ON CONFLICT (run) DO UPDATE SET sequence = ?2, "
      "state = ?3",
      run, snapshot.sequence, Blob{Compress(snapshot.state)});
  // The step before stays, since its answer may be sent again.
  sql.Execute("DELETE FROM steps WHERE run = ? AND sequence < ?", run, snapshot.sequence - 1);
  for (const auto& [epochs, kept] : {std::pair(true, 1000), {false, 10'000}}) {
    sql.Execute(
        "DELETE FROM events WHERE run = ?1 AND (kind = ?2) = (?3 = 1) AND number <= "
        "(SELECT number FROM events "
        "WHERE run = ?1 AND (kind = ?2) = (?3 = 1) ORDER BY number DESC LIMIT 1 OFFSET ?4)",
        run, v1::RUN_EVENT_KIND_EPOCH, epochs, kept);
  }
}

void DropLog(Sql& sql, const v1::Run& run) {
  sql.Execute("DELETE FROM steps WHERE run = ?", run.id());
  SetSnapshot(sql, run.id(), {run.steps_done(), ""});
}

void AddEvents(Sql& sql, uint64_t run, const std::vector<v1::RunEvent>& events) {
  if (events.empty()) return;
  int64_t number = sql.Integer("SELECT max(number) FROM events WHERE run = ?", run);
  for (v1::RunEvent event : events) {
    event.set_number(++number);
    sql.Execute("INSERT INTO events VALUES (?, ?, ?, ?)", run, event.number(), event.kind(), event);
  }
}

std::vector<v1::RunEvent> GetEvents(Sql& sql, uint64_t run, uint64_t after, int most) {
  std::vector<v1::RunEvent> events;
  Rows rows =
      sql.Query("SELECT body FROM events WHERE run = ? AND number > ? ORDER BY number LIMIT ?", run,
                after, most);
  while (rows.Next()) events.push_back(rows.Parsed<v1::RunEvent>(0));
  return events;
}

uint64_t CountRuns(Sql& sql, v1::RunState state) {
  return sql.Integer("SELECT count(*) FROM runs WHERE state = ?", state);
}

uint64_t PruneSteps(Sql& sql, uint64_t after, int64_t ended_by, v1::PruneStepsResponse& pruned) {
  constexpr uint64_t kStepsAtOnce = 2000;
  const uint64_t enough = pruned.steps() + kStepsAtOnce;
  for (int looked = 0; looked < 1000 && pruned.steps() < enough; ++looked) {
    after = sql.Integer("SELECT min(run) FROM steps WHERE run > ?", after);
    const absl::StatusOr<v1::Run> run = GetRun(sql, after);
    if (!run.ok()) break;
    if (Unfinished(*run) || run->end_time().seconds() > ended_by) continue;
    pruned.set_runs(pruned.runs() + 1);
    pruned.set_steps(pruned.steps() + sql.Changed("DELETE FROM steps WHERE run = ?", after));
    sql.Execute("DELETE FROM snapshots WHERE run = ?", after);
  }
  return after;
}

}  // namespace nanoate::store
