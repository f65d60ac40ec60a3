#include "storage/engines/postgres_sql.h"

#include <endian.h>
#include <libpq-fe.h>
#include <poll.h>
#include <array>
#include <map>
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "model/base/text.h"
#include "storage/engines/dialect.h"

namespace nanoate {
namespace {

constexpr Oid kByteaOid = 17;
constexpr Oid kBigintOid = 20;
constexpr Oid kTextOid = 25;
constexpr int kBinaryFormat = 1;

// Every statement goes by an index, and is planned once, perhaps while its table is still empty.
// The timeouts free the locks of a server that hangs.
constexpr char kSessionSettings[] = R"sql(
  SET client_min_messages = error;
  SET default_transaction_isolation = 'read committed';
  SET plan_cache_mode = force_generic_plan;
  SET enable_seqscan = off;
  SET enable_bitmapscan = off;
  SET jit = off;
  SET lock_timeout = '30s';
  SET idle_in_transaction_session_timeout = '60s';
  SET tcp_keepalives_idle = 5;
  SET tcp_keepalives_interval = 2;
  SET tcp_keepalives_count = 3;
  SELECT set_config('synchronous_commit', 'on', false)
    WHERE current_setting('synchronous_commit') = 'off';
)sql";

absl::Status Unreachable(std::string cause) {
  absl::RemoveExtraAsciiWhitespace(&cause);
  return Because(v1::ERROR_REASON_DATABASE_UNAVAILABLE,
                 absl::UnavailableError("PostgreSQL is not available: " + Printable(cause)));
}

// By the SQLSTATE.
absl::Status ExplainResult(const PGresult* result) {
  const char* state = PQresultErrorField(result, PG_DIAG_SQLSTATE);
  if (state == nullptr) return Unreachable(PQresultErrorMessage(result));
  const char* primary = PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY);
  const std::string cause = Printable(primary != nullptr ? primary : state);
  const auto is = [&](const char* prefix) { return absl::StartsWith(state, prefix); };
  if (is("08") || is("57") || is("53300") || is("25006") || is("25P03")) return Unreachable(cause);
  if (is("40") || is("55P03"))
    return Because(v1::ERROR_REASON_DATABASE_LOCKED,
                   absl::AbortedError("another writer was in the way (" + cause + "); try again"));
  if (is("53100") || is("58030"))
    return Because(v1::ERROR_REASON_DISK_FULL,
                   Exhausted("PostgreSQL's disk is full or failing: ", cause));
  if (is("53")) return Exhausted("PostgreSQL: ", cause);
  if (is("XX001") || is("XX002")) return Damaged("the database");
  if (is("22") || is("42501")) return Invalid("PostgreSQL: ", cause);
  return Internal("PostgreSQL: ", cause);
}

// Two names that share a key only wait for each other needlessly.
int64_t LockKey(absl::string_view kind, absl::string_view name) {
  return std::stoll(Fingerprint(absl::StrCat(kind, " ", name)).substr(0, 15), nullptr, 16);
}

class PostgresCursor final : public Cursor {
 public:
  explicit PostgresCursor(PGresult* result) : result_(result) {}
  ~PostgresCursor() override { PQclear(result_); }

  bool Next() override { return ++row_ < PQntuples(result_); }
  // Truth values and integers of any width come with their highest byte first.
  int64_t Integer(int column) const override {
    const absl::string_view bytes = Bytes(column);
    uint64_t value = !bytes.empty() && (bytes[0] & 0x80) != 0 ? ~uint64_t{0} : 0;
    for (const char byte : bytes) value = value << 8 | static_cast<uint8_t>(byte);
    return static_cast<int64_t>(value);
  }
  bool IsNull(int column) const override { return PQgetisnull(result_, row_, column) != 0; }
  absl::string_view Bytes(int column) const override {
    return {PQgetvalue(result_, row_, column),
            static_cast<size_t>(PQgetlength(result_, row_, column))};
  }

 private:
  PGresult* const result_;
  int row_ = -1;
};

// The URL comes last, so it overrides the rest. With several hosts, the one that can be written is
// chosen.
PGconn* ConnectTo(const std::string& url) {
  const std::vector<std::pair<const char*, const char*>> settings = {
      {"fallback_application_name", "nanoate"},
      {"client_encoding", "UTF8"},
      {"target_session_attrs", "read-write"},
      {"connect_timeout", "5"},
      {"keepalives_idle", "5"},
      {"keepalives_interval", "2"},
      {"keepalives_count", "3"},
      {"tcp_user_timeout", "15000"},
      {"dbname", url.c_str()},
      {nullptr, nullptr}};
  std::vector<const char*> keys;
  std::vector<const char*> values;
  for (const auto& [key, value] : settings) {
    keys.push_back(key);
    values.push_back(value);
  }
  return PQconnectdbParams(keys.data(), values.data(), /*expand_dbname=*/1);
}

}  // namespace

absl::StatusOr<std::string> PostgresName(const std::string& url) {
  const std::unique_ptr<PQconninfoOption, void (*)(PQconninfoOption*)> options(
      PQconninfoParse(url.c_str(), nullptr), PQconninfoFree);
  std::map<std::string, std::string> parts;
  for (const PQconninfoOption* option = options.get();
       option != nullptr && option->keyword != nullptr; ++option) {
    if (option->val != nullptr) parts[option->keyword] = option->val;
  }
  const std::string name = absl::StrCat(parts["host"], parts["port"].empty() ? "" : ":",
                                        parts["port"], "/", parts["dbname"]);
  // A password with a bare @ or / spills into these parts, which libpq's errors repeat.
  if (options == nullptr || absl::StrContains(name, "@") ||
      parts["port"].find_first_not_of("0123456789,") != std::string::npos) {
    return Invalid(
        "--db is not a URL of the form postgresql://USER:PASSWORD@HOST:PORT/DATABASE; write @, / "
        "and % in a password as %40, %2F and %25");
  }
  return "postgresql://" + name;
}

PostgresSql::PostgresSql(const std::string& url) : connection_(ConnectTo(url), PQfinish) {
  Require(PQstatus(connection_.get()) == CONNECTION_OK);
  PQsetNoticeProcessor(
      connection_.get(), [](void*, const char*) {}, nullptr);
  Script(kSessionSettings);
  AwaitStandby();
}

// A commit is hidden until the synchronous standby has it, except after a crash: recovery shows
// all that reached the primary's own disk. An answer that rests on such a commit, as when a
// repeated observation is acknowledged, would be undone by a failover. A crash ends every
// connection, so each new one commits an empty log record, which the standby confirms only after
// all before it.
void PostgresSql::AwaitStandby() {
  // A standby tries to reconnect every 5 s by default.
  constexpr int kPatienceMillis = 15'000;
  PGconn* connection = connection_.get();
  Require(PQsendQuery(connection, "SELECT pg_logical_emit_message(true, 'nanoate', '')"));
  while (PQisBusy(connection) != 0) {
    pollfd answer{socket(), POLLIN, 0};
    if (poll(&answer, 1, kPatienceMillis) == 0) {
      // Else PostgreSQL's process would go on waiting, and keep its place among the connections.
      const std::unique_ptr<PGcancel, void (*)(PGcancel*)> cancel(PQgetCancel(connection),
                                                                  PQfreeCancel);
      std::array<char, 256> error{};
      PQcancel(cancel.get(), error.data(), error.size());
      throw StatusError{Unreachable("it confirms no commit; is its synchronous standby down?")};
    }
    Require(PQconsumeInput(connection));
  }
  while (const Result result{PQgetResult(connection), PQclear}) {
    if (PQresultStatus(result.get()) == PGRES_FATAL_ERROR)
      throw StatusError{ExplainResult(result.get())};
  }
}

void PostgresSql::Require(int success) {
  if (success == 1) return;
  broken_ = true;
  throw StatusError{Unreachable(PQerrorMessage(connection_.get()))};
}

void PostgresSql::Send(absl::string_view text, SqlValues values) {
  PGconn* connection = connection_.get();
  Require(PQenterPipelineMode(connection));
  const auto count = static_cast<int>(values.size());
  std::string& name = prepared_[text];
  if (name.empty()) {
    name = absl::StrCat("s", ++names_);
    std::vector<Oid> types;
    for (const SqlValue& value : values)
      types.push_back(value.type() == SqlValue::kInteger ? kBigintOid
                      : value.type() == SqlValue::kText  ? kTextOid
                                                         : kByteaOid);
    unconfirmed_.emplace_back(text);
    Require(PQsendPrepare(connection, name.c_str(), StatementForPostgres(text).c_str(), count,
                          types.data()));
    ++unanswered_;
  }
  std::vector<uint64_t> numbers(count);
  std::vector<const char*> data(count);
  std::vector<int> sizes(count);
  const std::vector<int> formats(count, kBinaryFormat);
  for (int i = 0; i < count; ++i) {
    numbers[i] = htobe64(values[i].number());
    const absl::string_view bytes =
        values[i].type() == SqlValue::kInteger
            ? absl::string_view(reinterpret_cast<const char*>(&numbers[i]), sizeof numbers[i])
            : values[i].bytes();
    data[i] = values[i].null() ? nullptr : bytes.data();
    sizes[i] = static_cast<int>(bytes.size());
  }
  Require(PQsendQueryPrepared(connection, name.c_str(), count, data.data(), sizes.data(),
                              formats.data(), kBinaryFormat));
  ++unanswered_;
}

// Each statement has one result, then a null. After an error the later ones are skipped.
PostgresSql::Result PostgresSql::Receive() {
  PGconn* connection = connection_.get();
  Require(PQpipelineSync(connection));
  Result last(nullptr, PQclear);
  absl::Status status;
  for (; unanswered_ > 0; --unanswered_) {
    while (PGresult* result = PQgetResult(connection)) {
      last.reset(result);
      if (PQresultStatus(result) == PGRES_FATAL_ERROR) status.Update(ExplainResult(result));
      if (PQstatus(connection) != CONNECTION_OK) break;
    }
  }
  const Result end(PQgetResult(connection), PQclear);
  const std::vector<std::string> just_prepared = std::exchange(unconfirmed_, {});
  if (!status.ok()) {
    for (const std::string& text : just_prepared) prepared_.erase(text);
    broken_ |= absl::IsUnavailable(status) || PQresultStatus(end.get()) != PGRES_PIPELINE_SYNC;
    throw StatusError{status};
  }
  Require(PQresultStatus(end.get()) == PGRES_PIPELINE_SYNC);
  return last;
}

void PostgresSql::Finish() {
  if (unanswered_ > 0) Receive();
}

void PostgresSql::RollBack() {
  // Twice, since an error among the statements under way would skip it.
  for (int attempt = 0; attempt < 2 && !broken_; ++attempt) {
    if (Guarded([&] {
          Changed("ROLLBACK");
          return absl::OkStatus();
        }).ok())
      return;
  }
  broken_ = true;
}

// An idle connection has something to read only if the server has hung up.
bool PostgresSql::Usable() const {
  pollfd state{socket(), POLLIN, 0};
  return !broken_ && PQstatus(connection_.get()) == CONNECTION_OK && poll(&state, 1, 0) == 0;
}

int PostgresSql::socket() const { return PQsocket(connection_.get()); }

std::vector<std::string> PostgresSql::TakeNotifications() {
  Require(PQconsumeInput(connection_.get()));
  std::vector<std::string> payloads;
  while (PGnotify* note = PQnotifies(connection_.get())) {
    if (note->be_pid != PQbackendPID(connection_.get())) payloads.emplace_back(note->extra);
    PQfreemem(note);
  }
  return payloads;
}

void PostgresSql::Script(const std::string& text) {
  Finish();
  Require(PQexitPipelineMode(connection_.get()));
  const Result result(PQexec(connection_.get(), text.c_str()), PQclear);
  Require(result != nullptr);
  if (PQresultStatus(result.get()) == PGRES_FATAL_ERROR)
    throw StatusError{ExplainResult(result.get())};
}

void PostgresSql::Scan(const std::string& query, const std::function<void(const Rows&)>& take) {
  const std::string cursor = absl::StrCat("c", ++names_);
  Script(absl::StrCat("DECLARE ", cursor, " NO SCROLL CURSOR FOR ", query));
  for (bool more = true; std::exchange(more, false);) {
    for (Rows rows = Query("FETCH 100 FROM " + cursor); rows.Next(); more = true) take(rows);
  }
  Script("CLOSE " + cursor);
}

// Every lock comes with a share of lock 0, which LockEverything takes for itself alone. PostgreSQL
// has room for only some thousand locks, so it could not take those of all a lot's chips instead.
void PostgresSql::Lock(absl::string_view kind, absl::string_view name) {
  Execute("SELECT pg_advisory_xact_lock(?) FROM pg_advisory_xact_lock_shared(0)",
          LockKey(kind, name));
}

bool PostgresSql::TryLock(absl::string_view kind, absl::string_view name) {
  return Integer("SELECT pg_try_advisory_xact_lock(?) FROM pg_advisory_xact_lock_shared(0)",
                 LockKey(kind, name)) != 0;
}

void PostgresSql::LockEverything() { Execute("SELECT pg_advisory_xact_lock(0)"); }

int64_t PostgresSql::NextId(absl::string_view table) {
  return Integer("SELECT nextval(pg_get_serial_sequence(?, 'id'))", table);
}

int64_t PostgresSql::LastId(absl::string_view table) {
  return Integer("SELECT pg_sequence_last_value(pg_get_serial_sequence(?, 'id'))", table);
}

void PostgresSql::ReserveIds(absl::string_view table, int64_t last) {
  Execute(
      "SELECT setval(s, ?2) FROM pg_get_serial_sequence(?1, 'id') AS s WHERE ?2 > "
      "coalesce(pg_sequence_last_value(s), 0)",
      table, last);
}

Rows PostgresSql::QueryWith(absl::string_view text, SqlValues values) {
  Send(text, values);
  return Rows(std::make_unique<PostgresCursor>(Receive().release()));
}

int64_t PostgresSql::ChangedWith(absl::string_view text, SqlValues values) {
  Send(text, values);
  int64_t rows = 0;
  return absl::SimpleAtoi(PQcmdTuples(Receive().get()), &rows) ? rows : 0;
}

void PostgresSql::ExecuteWith(absl::string_view text, SqlValues values) {
  constexpr int kMostUnanswered = 256;
  Send(text, values);
  if (unanswered_ >= kMostUnanswered) Receive();
}

}  // namespace nanoate
