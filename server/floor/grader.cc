#include "server/floor/grader.h"

#include "model/base/log.h"
#include "model/base/text.h"
#include "model/lot/bins.h"
#include "server/mapping/mapper.h"
#include "storage/circuit_store.h"
#include "storage/lot_store.h"
#include "storage/run_store.h"

namespace nanoate {
namespace {

v1::DieResult RejectOf(const v1::Run& run) {
  v1::DieResult result;
  result.set_chip(run.chip());
  result.set_bin(kRejectBin);
  result.set_bin_name(kRejectName);
  result.set_run_id(run.id());
  *result.mutable_test() = run.test();
  result.set_reconfigurations(run.reconfigurations());
  result.set_tester(run.tester());
  result.set_site(run.site());
  result.set_origin(run.origin());
  *result.mutable_warnings() = run.warnings();
  *result.mutable_start_time() = run.start_time();
  *result.mutable_end_time() = run.end_time();
  return result;
}

}  // namespace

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
      absl::StatusOr<v1::DieResult> result = Grade(test);
      if (HeavyJobs::IsQueueFull(result.status()) || stopping_) return result.status();
      if (!result.ok()) {
        troubles[test.lot] = std::string(result.status().message());
        continue;
      }
      // Quick results share a commit; one that took a mapping is stored at once.
      if (!results.emplace_back(*std::move(result)).circuits().empty()) break;
    }
    RETURN_IF_ERROR(database_.Write([&](Sql& sql) {
      for (const v1::DieResult& result : results) store::AddResult(sql, result);
    }));
  }
  return absl::OkStatus();
}

absl::StatusOr<v1::DieResult> Grader::Grade(const store::Ungraded& test) {
  v1::Lot lot;
  ASSIGN_OR_RETURN(const v1::Run run, database_.Read([&](Sql& sql) -> absl::StatusOr<v1::Run> {
    ASSIGN_OR_RETURN(lot, store::FindLot(sql, test.lot));
    return store::GetRun(sql, test.run);
  }));
  v1::DieResult result = RejectOf(run);
  for (const v1::BinRule& rule : lot.recipe().bins()) {
    bool met = UsableShare(run.test()) >= rule.min_usable();
    for (int i = 0; met && i < rule.circuits_size(); ++i) {
      ASSIGN_OR_RETURN(met, Fits(rule.circuits(i), result));
    }
    if (!met) continue;
    result.set_bin(rule.bin());
    result.set_bin_name(rule.name());
    result.set_passed(true);
    break;
  }
  return result;
}

absl::StatusOr<bool> Grader::Fits(const std::string& circuit, v1::DieResult& result) {
  for (const v1::CircuitFit& tried : result.circuits()) {
    if (tried.circuit_id() == circuit) return tried.mapping_id() != 0;
  }
  ASSIGN_OR_RETURN(const v1::Circuit stored,
                   database_.Read([&](Sql& sql) { return store::GetCircuit(sql, circuit); }));
  v1::CircuitFit& fit = *result.add_circuits();
  fit.set_circuit_id(circuit);
  fit.set_circuit_name(stored.name());
  v1::MappingSpec spec;
  spec.set_chip(result.chip());
  spec.set_circuit_id(circuit);
  spec.set_defect_map_version(result.test().defect_map_version());
  const absl::Status status = jobs_.Run(*this, [&] {
    ASSIGN_OR_RETURN(const v1::Mapping mapping, MapCircuit(database_, spec, *this));
    fit.set_mapping_id(mapping.id());
    return absl::OkStatus();
  });
  // A broken tool or a full disk must not scrap a good die.
  if (!IsMisfit(status) && !IsOutOfTime(status) && !absl::IsNotFound(status))
    RETURN_IF_ERROR(status);
  fit.set_reason(std::string(status.message()));
  return status.ok();
}

}  // namespace nanoate
