#include "storage/engines/postgres_listener.h"

#include <poll.h>
#include <sys/eventfd.h>
#include <unistd.h>
#include "absl/strings/str_split.h"
#include "model/base/log.h"

namespace nanoate {
namespace {

constexpr std::chrono::milliseconds kReconnectPause(100);
// The signals of this long go together, however many steps the testers take.
constexpr std::chrono::milliseconds kGatherTime(50);
constexpr size_t kPayloadBytes = 7000;  // PostgreSQL takes 8,000.

}  // namespace

PostgresListener::PostgresListener(std::string url, bool serves, Signals& signals)
    : url_(std::move(url)),
      serves_(serves),
      signals_(signals),
      wake_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {}

PostgresListener::~PostgresListener() {
  stopping_ = true;
  eventfd_write(wake_, 1);
  if (thread_.joinable()) thread_.join();
  close(wake_);
}

absl::Status PostgresListener::Start() {
  RETURN_IF_ERROR(Guarded([&] {
    Connect();
    return absl::OkStatus();
  }));
  thread_ = std::thread([this] { Work(); });
  return absl::OkStatus();
}

void PostgresListener::Connect() {
  sql_ = std::make_unique<PostgresSql>(url_);
  sql_->Script("SET synchronous_commit = off; LISTEN nanoate");
  if (!serves_) return;
  // Every server shares this lock, so whoever can have it alone is the first.
  const bool first = sql_->Integer("SELECT pg_try_advisory_lock(7345, 1)") != 0;
  sql_->Script("SELECT pg_advisory_lock_shared(7345, 1)");
  if (!first) return;
  sql_->Script("SELECT pg_advisory_unlock(7345, 1)");
  unattended_ = true;
}

void PostgresListener::Work() {
  while (true) {
    const absl::Status status = Guarded([&] {
      if (sql_ == nullptr) {
        Connect();
        SetHealth(absl::OkStatus());
      }
      Relay();
      return absl::OkStatus();
    });
    if (stopping_) return;
    sql_ = nullptr;
    SetHealth(status);
    std::this_thread::sleep_for(kReconnectPause);
  }
}

void PostgresListener::Relay() {
  while (true) {
    eventfd_t ignored = 0;
    const bool sends = eventfd_read(wake_, &ignored) == 0;
    const bool last = stopping_;
    SendWaiting();
    if (last) return;
    for (const std::string& payload : sql_->TakeNotifications()) {
      for (const absl::string_view topic : absl::StrSplit(payload, '\n', absl::SkipEmpty()))
        signals_.Raise(std::string(topic));
    }
    if (sends) std::this_thread::sleep_for(kGatherTime);
    std::array<pollfd, 2> sources = {{{sql_->socket(), POLLIN, 0}, {wake_, POLLIN, 0}}};
    poll(sources.data(), sources.size(), -1);
  }
}

void PostgresListener::SendWaiting() {
  std::set<std::string> topics;
  {
    const std::scoped_lock lock(mutex_);
    topics.swap(waiting_);
  }
  while (!topics.empty()) {
    std::string payload;
    while (!topics.empty() && payload.size() < kPayloadBytes)
      absl::StrAppend(&payload, topics.extract(topics.begin()).value(), "\n");
    sql_->Changed("SELECT pg_notify('nanoate', ?)", payload);
  }
}

void PostgresListener::Send(const std::vector<std::string>& topics) {
  if (topics.empty()) return;
  const std::scoped_lock lock(mutex_);
  if (waiting_.empty()) eventfd_write(wake_, 1);
  waiting_.insert(topics.begin(), topics.end());
}

void PostgresListener::SetHealth(const absl::Status& status) {
  {
    const std::scoped_lock lock(mutex_);
    if (std::exchange(health_, status).ok() == status.ok()) return;
  }
  status.ok() ? Log("PostgreSQL is available again") : LogWarning(status.message());
  signals_.RaiseAll();
}

absl::Status PostgresListener::Health() {
  const std::scoped_lock lock(mutex_);
  return health_;
}

}  // namespace nanoate
