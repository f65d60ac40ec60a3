// Grades one test: the recipe's rules are tried in their order, and each circuit is mapped at most
// once.
//
// Invariant: only the chip fails a rule. If a tool, the clock or the disk is at fault, there is no
// result, and the die waits. A grade that waits for a verify run starts again later, and finds its
// mappings and that run in the database.
#include "server/floor/grading.h"

#include <algorithm>

#include "model/lot/bins.h"
#include "server/floor/kinds/shared.h"
#include "server/floor/runs.h"
#include "server/mapping/mapper.h"
#include "storage/stores/circuit_store.h"
#include "storage/stores/grading_store.h"
#include "storage/stores/locks.h"
#include "storage/stores/lot_store.h"
#include "storage/stores/run_store.h"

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
  if (run.has_tester_report()) *result.mutable_tester_report() = run.tester_report();
  return result;
}

class Grading {
 public:
  Grading(Database& database, HeavyJobs& jobs, const Job& job, v1::Run test)
      : database_(database),
        jobs_(jobs),
        job_(job),
        test_(std::move(test)),
        result_(RejectOf(test_)) {}

  absl::StatusOr<std::optional<v1::DieResult>> By(const v1::Recipe& recipe) {
    for (const v1::BinRule& rule : recipe.bins()) {
      bool met = UsableShare(test_.test()) >= rule.min_usable();
      for (int i = 0; met && i < rule.circuits_size(); ++i) {
        ASSIGN_OR_RETURN(const v1::CircuitFit* fit, Fit(rule.circuits(i)));
        met = fit->mapping_id() != 0;
      }
      for (int i = 0; met && rule.verify() && i < rule.circuits_size(); ++i) {
        ASSIGN_OR_RETURN(v1::CircuitFit * fit, Fit(rule.circuits(i)));
        RETURN_IF_ERROR(database_.Write([&](Sql& sql) { return Verify(sql, *fit); }));
        if (!fit->has_verified()) return std::nullopt;
        met = fit->verified();
      }
      // A rule that does not ask for it still takes no circuit that has been seen to fail.
      for (const v1::CircuitFit& fit : result_.circuits())
        met &= fit.verified() || !fit.has_verified() ||
               std::ranges::count(rule.circuits(), fit.circuit_id()) == 0;
      if (!met) continue;
      result_.set_bin(rule.bin());
      result_.set_bin_name(rule.name());
      result_.set_passed(true);
      break;
    }
    return result_;
  }

 private:
  absl::StatusOr<v1::CircuitFit*> Fit(const std::string& circuit) {
    for (v1::CircuitFit& tried : *result_.mutable_circuits()) {
      if (tried.circuit_id() == circuit) return &tried;
    }
    v1::MappingSpec spec;
    spec.set_chip(test_.chip());
    spec.set_circuit_id(circuit);
    spec.set_defect_map_version(test_.test().defect_map_version());
    v1::CircuitFit& fit = *result_.add_circuits();
    fit.set_circuit_id(circuit);
    RETURN_IF_ERROR(database_.Read([&](Sql& sql) {
      ASSIGN_OR_RETURN(const v1::Circuit stored, store::GetCircuit(sql, circuit));
      fit.set_circuit_name(stored.name());
      // From before the grade had to wait. This ends at the oldest, which stays the same.
      for (const v1::Mapping& mapping : store::MappingsOf(sql, test_.chip(), circuit)) {
        if (mapping.spec().defect_map_version() == spec.defect_map_version())
          fit.set_mapping_id(mapping.id());
      }
      return absl::OkStatus();
    }));
    if (fit.mapping_id() != 0) return &fit;
    const absl::Status status = jobs_.Run(job_, [&] {
      ASSIGN_OR_RETURN(const v1::Mapping mapping, MapCircuit(database_, spec, job_));
      fit.set_mapping_id(mapping.id());
      return absl::OkStatus();
    });
    // A broken or hung tool, a slow machine or a full disk must not scrap a good die.
    if (!IsMisfit(status) && !absl::IsNotFound(status)) RETURN_IF_ERROR(status);
    fit.set_reason(std::string(status.message()));
    return &fit;
  }

  // Sets `verified`, if a run has found that out.
  absl::Status Verify(Sql& sql, v1::CircuitFit& fit) const {
    store::LockChip(sql, test_.chip());
    std::optional<v1::Run> last;
    for (v1::Run& run : store::RunsAfter(sql, test_)) {
      if (run.spec().verify().mapping_id() == fit.mapping_id() && !run.spec().verify().repair() &&
          run.resume_key() == test_.resume_key())
        last = std::move(run);
    }
    if (!last) {
      v1::CreateRunRequest request;
      request.set_chip(test_.chip());
      request.set_fabric(test_.fabric());
      request.set_resume_key(test_.resume_key());
      request.set_priority(test_.priority());
      v1::RunSpec& spec = *request.mutable_spec();
      spec.mutable_verify()->set_mapping_id(fit.mapping_id());
      spec.mutable_verify()->set_defect_map_version(test_.test().defect_map_version());
      *spec.mutable_checks() = test_.spec().checks();
      RETURN_IF_ERROR(AddChecks(spec));
      last = QueueRun(sql, request);
    }
    if (store::Unfinished(*last)) {
      store::DeferGrade(sql, test_.id(), last->id());
    } else if (!last->has_verify()) {
      store::DropGrade(sql, test_.id());
    } else {
      fit.set_verified(last->verify().verified());
      fit.set_reason(last->error());
    }
    return absl::OkStatus();
  }

  Database& database_;
  HeavyJobs& jobs_;
  const Job& job_;
  const v1::Run test_;
  v1::DieResult result_;
};

}  // namespace

absl::StatusOr<std::optional<v1::DieResult>> GradeTest(Database& database, HeavyJobs& jobs,
                                                       const Job& job,
                                                       const store::Ungraded& test) {
  v1::Lot lot;
  ASSIGN_OR_RETURN(v1::Run run, database.Read([&](Sql& sql) -> absl::StatusOr<v1::Run> {
    ASSIGN_OR_RETURN(lot, store::FindLot(sql, test.lot));
    return store::GetRun(sql, test.run);
  }));
  return Grading(database, jobs, job, std::move(run)).By(lot.recipe());
}

}  // namespace nanoate
