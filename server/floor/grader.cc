#include "server/floor/grader.h"

#include "model/base/log.h"
#include "model/base/text.h"
#include "server/floor/grading.h"

namespace nanoate {

Grader::Grader(Database& database, HeavyJobs& jobs)
    : database_(database), jobs_(jobs), thread_([this] { Work(); }) {}

Grader::~Grader() {
  stopping_ = true;
  Wake();
  thread_.join();
}

void Grader::Wake() {
  const std::scoped_lock lock(mutex_);
  due_ = true;
  woken_.notify_one();
}

std::string Grader::Trouble(const std::string& lot) {
  const std::scoped_lock lock(mutex_);
  return troubles_.contains(lot) ? troubles_[lot] : "";
}

absl::Status Grader::Check() const {
  return stopping_ ? absl::CancelledError("the server is stopping") : absl::OkStatus();
}

void Grader::Work() {
  std::unique_lock lock(mutex_);
  for (bool retry = false; !stopping_;) {
    if (retry) {
      woken_.wait_for(lock, std::chrono::seconds(2), [&] { return stopping_.load(); });
    } else {
      woken_.wait(lock, [&] { return due_; });
    }
    due_ = false;
    lock.unlock();
    std::map<std::string, std::string> troubles;
    retry = !Guarded([&] { return GradeAll(troubles); }).ok() || !troubles.empty();
    lock.lock();
    for (const auto& [lot, cause] : troubles) {
      if (troubles_[lot] != cause)
        LogWarning(absl::StrCat("cannot grade lot ", Quote(lot), ": ", cause));
    }
    troubles_ = std::move(troubles);
  }
}

absl::Status Grader::GradeAll(std::map<std::string, std::string>& troubles) {
  for (int64_t after = 0; !stopping_;) {
    std::vector<store::Ungraded> tests;
    RETURN_IF_ERROR(database_.Read([&](Sql& sql) { tests = store::ListUngraded(sql, after); }));
    if (tests.empty()) break;
    std::vector<v1::DieResult> results;
    for (const store::Ungraded& test : tests) {
      after = test.place;
      // The rest of a lot waits too, so that a retest never overtakes the test before it.
      if (troubles.contains(test.lot)) continue;
      absl::StatusOr<std::optional<v1::DieResult>> result =
          GradeTest(database_, jobs_, *this, test);
      if (HeavyJobs::IsQueueFull(result.status()) || stopping_) return result.status();
      if (!result.ok()) {
        troubles[test.lot] = std::string(result.status().message());
        continue;
      }
      // Quick results share a commit; one that took a mapping is stored at once.
      std::optional<v1::DieResult>& graded = *result;
      if (graded && !results.emplace_back(*std::move(graded)).circuits().empty()) break;
    }
    RETURN_IF_ERROR(database_.Write([&](Sql& sql) {
      for (const v1::DieResult& result : results) store::AddResult(sql, result);
    }));
  }
  return absl::OkStatus();
}

}  // namespace nanoate
