#include "server/service/caretaker.h"

#include "storage/stores/lease_store.h"

namespace nanoate {
namespace {

constexpr std::chrono::milliseconds kRoundTime(100);
constexpr int kRoundsBetweenSweeps = 100;
// Longer than any step of a tester without a lease should take, since it costs a replay.
constexpr std::chrono::minutes kIdleTime(2);

}  // namespace

Caretaker::Caretaker(Backend& backend, std::function<void(bool)> set_serving)
    : backend_(backend), set_serving_(std::move(set_serving)) {
  MakeRound();
  thread_ = std::jthread([this](const std::stop_token& stop) {
    std::mutex unshared;
    std::unique_lock lock(unshared);
    std::condition_variable_any sleeper;
    while (!sleeper.wait_for(lock, stop, kRoundTime, [&] { return stop.stop_requested(); }))
      MakeRound();
  });
}

Caretaker::~Caretaker() = default;

void Caretaker::MakeRound() {
  Database& database = backend_.database;
  // Nobody could renew a lease meanwhile. A server on a full disk has to do without.
  if (database.TakeWasUnattended()) {
    database
        .Write([&](Sql& sql) {
          store::RenewAllLeases(sql);
          if (!database.signals_cross_processes()) store::ReleaseAllGrades(sql);
        })
        .IgnoreError();
    backend_.grader.Wake();
  }
  const bool healthy = database.Health().ok();
  if (std::exchange(serving_, healthy) != healthy) set_serving_(healthy);
  if (++rounds_ % kRoundsBetweenSweeps == 0) backend_.runs.DropIdle(kIdleTime);
}

}  // namespace nanoate
