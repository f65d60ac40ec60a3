// A supervisor thread looks for lots with ungraded tests, and starts lanes for them. A lane claims
// a test in the database, grades it, and stores the result. The supervisor renews the claims, so
// those of a server that has died lapse, and another takes them.
//
// Invariant: the queue is in the database, and a test leaves it in the transaction that stores its
// result. So no die is graded twice, or forgotten.
#include "server/floor/grader.h"

#include <random>
#include "absl/cleanup/cleanup.h"
#include "model/base/log.h"
#include "model/base/text.h"
#include "server/floor/grading.h"
#include "storage/stores/locks.h"
#include "storage/stores/lot_store.h"
#include "storage/stores/result_store.h"

namespace nanoate {
namespace {

constexpr std::chrono::milliseconds kGraderTick(store::kGradingClaimMillis / 4);
constexpr std::chrono::seconds kPauseAfterFailure(2);
constexpr size_t kMostLanes = 48;
// One die that cannot be graded must not stop its lot, but a broken tool need not be tried on all.
constexpr int kFailuresOfLane = 3;

bool NeedsMapping(const v1::Lot& lot) {
  const auto has_circuits = [](const v1::Recipe& recipe) {
    return std::ranges::any_of(recipe.bins(),
                               [](const v1::BinRule& rule) { return !rule.circuits().empty(); });
  };
  return has_circuits(lot.recipe()) ||
         std::ranges::any_of(lot.insertions(), has_circuits, &v1::Insertion::recipe);
}

// It will pass by itself, and users need not hear of it.
bool IsPassing(const absl::Status& status) {
  return absl::IsUnavailable(status) || absl::IsAborted(status) || absl::IsCancelled(status) ||
         ReasonOf(status) == v1::ERROR_REASON_QUEUE_FULL;
}

std::string UniqueName() {
  std::random_device device;
  return absl::StrCat(device(), "-", device());
}

}  // namespace

Grader::Grader(Database& database, HeavyJobs& jobs, size_t lanes_of_lot, bool looks_around)
    : database_(database),
      jobs_(jobs),
      lanes_of_lot_(lanes_of_lot),
      looks_around_(looks_around),
      name_(UniqueName()),
      watch_(database.signals(), store::kGradingTopic),
      supervisor_([this] { Supervise(); }) {}

Grader::~Grader() {
  stopping_ = true;
  Wake();
  supervisor_.join();
}

void Grader::Wake() { database_.signals().Raise(store::kGradingTopic); }

std::string Grader::Trouble(const std::string& lot) {
  const std::scoped_lock lock(mutex_);
  return lots_.contains(lot) ? lots_[lot].trouble : "";
}

absl::Status Grader::Check() const {
  return stopping_ ? absl::CancelledError("the server is stopping") : absl::OkStatus();
}

void Grader::Supervise() {
  Clock::time_point renewed = Clock::now();
  for (bool involved = looks_around_; true;) {
    involved |= watch_.Wait(kGraderTick);
    if (stopping_) break;
    lanes_.remove_if([](const std::future<void>& lane) {
      return lane.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
    });
    if (Clock::now() - renewed >= kGraderTick) {
      renewed = Clock::now();
      RenewClaims();
    }
    // After a failure the next tick tries again.
    if (involved) Guarded([&] { return StartLanes(); }).IgnoreError();
  }
  lanes_.clear();
}

void Grader::RenewClaims() {
  std::unique_lock lock(mutex_);
  const std::set<int64_t> claimed = claimed_;
  lock.unlock();
  for (const int64_t test : claimed)
    database_.Write([&](Sql& sql) { store::RenewGradeClaim(sql, test, name_); }).IgnoreError();
}

absl::Status Grader::StartLanes() {
  std::vector<std::string> waiting;
  std::vector<std::pair<v1::Lot, size_t>> ready;  // With the lanes that it has work for.
  RETURN_IF_ERROR(database_.Read([&](Sql& sql) {
    waiting = store::LotsToGrade(sql);
    for (const std::string& name : waiting) {
      ASSIGN_OR_RETURN(v1::Lot lot, store::FindLot(sql, name));
      const size_t tests =
          store::ListUngraded(sql, name, 0, NeedsMapping(lot) ? static_cast<int>(lanes_of_lot_) : 1)
              .size();
      ready.emplace_back(std::move(lot), tests);
    }
    return absl::OkStatus();
  }));
  const std::scoped_lock lock(mutex_);
  std::erase_if(lots_, [&](const auto& entry) {
    return entry.second.lanes == 0 && std::ranges::count(waiting, entry.first) == 0;
  });
  for (const auto& [lot, wanted] : ready) {
    LotState& state = lots_[lot.name()];
    for (; state.lanes < wanted && lanes_.size() < kMostLanes && Clock::now() >= state.paused_until;
         ++state.lanes) {
      lanes_.push_back(std::async(std::launch::async, &Grader::RunLane, this, lot,
                                  std::exchange(state.resume_after, 0)));
    }
  }
  return absl::OkStatus();
}

void Grader::RunLane(const v1::Lot& lot, int64_t after) {
  const bool from_start = after == 0;
  int failures = 0;
  for (bool more = true; more && !stopping_ && failures < kFailuresOfLane;) {
    const absl::Status status = Guarded([&] {
      ASSIGN_OR_RETURN(more, NeedsMapping(lot) ? GradeOneByMapping(lot.name(), after)
                                               : GradeMany(lot.name(), after));
      return absl::OkStatus();
    });
    failures += !status.ok();
    if (!status.ok() && !IsPassing(status)) NoteTrouble(lot.name(), status);
  }
  std::unique_lock lock(mutex_);
  LotState& state = lots_[lot.name()];
  --state.lanes;
  if (failures == kFailuresOfLane) state.resume_after = after;
  if (failures > 0) state.paused_until = Clock::now() + kPauseAfterFailure;
  if (failures == 0 && from_start && state.lanes == 0) state.trouble.clear();
  lock.unlock();
  Wake();  // More may have come while this lane was ending.
}

void Grader::NoteTrouble(const std::string& lot, const absl::Status& status) {
  const std::string cause(status.message());
  const std::scoped_lock lock(mutex_);
  if (std::exchange(lots_[lot].trouble, cause) != cause)
    LogWarning(absl::StrCat("cannot grade lot ", Quote(lot), ": ", cause));
}

// These are quicker to grade twice than to claim.
absl::StatusOr<bool> Grader::GradeMany(const std::string& lot, int64_t& after) {
  constexpr int kTestsOfCommit = 200;
  std::vector<store::Ungraded> tests;
  RETURN_IF_ERROR(database_.Read(
      [&](Sql& sql) { tests = store::ListUngraded(sql, lot, after, kTestsOfCommit); }));
  if (tests.empty()) return false;
  after = tests.back().place;
  RETURN_IF_ERROR(GradeAndStore(tests));
  return true;
}

absl::StatusOr<bool> Grader::GradeOneByMapping(const std::string& lot, int64_t& after) {
  constexpr int kCandidates = 32;
  std::vector<store::Ungraded> ours;
  RETURN_IF_ERROR(database_.Write([&](Sql& sql) {
    for (const store::Ungraded& test : store::ListUngraded(sql, lot, after, kCandidates)) {
      if (!store::ClaimGrade(sql, test.place, name_)) continue;
      ours.push_back(test);
      break;
    }
  }));
  if (ours.empty()) return false;
  const int64_t test = ours[0].place;
  after = ours[0].place;
  const absl::Cleanup release = [&] {
    database_.Write([&](Sql& sql) { store::ReleaseGrade(sql, test, name_); }).IgnoreError();
    const std::scoped_lock lock(mutex_);
    claimed_.erase(test);
  };
  std::unique_lock lock(mutex_);
  claimed_.insert(test);
  lock.unlock();
  RETURN_IF_ERROR(GradeAndStore(ours));
  return true;
}

absl::Status Grader::GradeAndStore(const std::vector<store::Ungraded>& tests) {
  const GradingTools tools{database_, jobs_, *this};
  std::vector<DieGrade> grades;
  for (const store::Ungraded& test : tests) {
    ASSIGN_OR_RETURN(std::optional<DieGrade> grade, GradeDie(tools, test));
    if (grade) grades.push_back(*std::move(grade));
  }
  return database_.Write([&](Sql& sql) {
    store::LockLot(sql, tests[0].lot);
    absl::StatusOr<v1::Lot> lot = store::FindLot(sql, tests[0].lot);
    if (!lot.ok()) return;
    ResultChanges changes(sql, *std::move(lot));
    for (const DieGrade& grade : grades) StoreGrade(sql, grade, changes);
    changes.Commit();
  });
}

}  // namespace nanoate
