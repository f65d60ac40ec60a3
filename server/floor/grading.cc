// Each of a die's results is graded on the map of its own insertion. If the chip has evidence of
// several insertions, the die is also graded on the merged map, by each of their recipes, and the
// worst of those grades counts. A recipe's rules are tried in their order.
//
// Invariant: only the chip fails a rule. A grade that waits for a verify run starts again later,
// and finds its mappings and that run in the database.

#include "server/floor/grading.h"

#include <functional>
#include <set>

#include "model/base/reason.h"
#include "model/insertion.h"
#include "model/lot/bins.h"
#include "model/lot/final_result.h"
#include "model/lot/insertions.h"
#include "model/lot/meta.h"
#include "server/mapping/holds.h"
#include "storage/stores/circuit_store.h"
#include "storage/stores/locks.h"
#include "storage/stores/lot_store.h"
#include "storage/stores/run_store.h"

namespace nanoate {
namespace {

// Such a result stays held until the die is tested again.
bool IsHeldAsFlawless(const v1::DieResult& result) {
  return result.held() && result.tester_report().flawless_unconfirmed();
}

bool HasFailedOnChip(const v1::DieResult& result) {
  return std::ranges::any_of(result.circuits(), [](const v1::CircuitFit& fit) {
    return fit.has_verified() && !fit.verified();
  });
}

// A test's result before it has a bin.
v1::DieResult ResultOf(const v1::Lot& lot, const v1::Run& run) {
  v1::DieResult result;
  result.set_chip(run.chip());
  result.set_insertion(InsertionOrDefault(run.spec().insertion()));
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
  for (const Meta* meta : {&lot.meta(), &run.tester_meta(), &run.meta()})
    OverlayMeta(*meta, *result.mutable_meta());
  result.set_recipe_revision(lot.recipe_revision());
  return result;
}

// The test that counts in one insertion of the die.
struct InsertionTest {
  std::string insertion;
  v1::Run run;
  std::optional<v1::DieResult> result;  // Nothing if it is the entry's new test.
  uint64_t usable = 0;                  // By the test and all other evidence of its insertion.
};

// All that a grade rests on, from one snapshot of the database.
struct DieFacts {
  v1::Lot lot;
  store::ChipStamp chip;
  v1::Die die;
  std::optional<v1::DieResult> merged;  // Its present grade on the merged map.
  std::vector<InsertionTest> tests;     // The newest last.
  v1::DefectMap map;
  EvidenceSet evidence{std::vector<Evidence>()};
};

bool IsEvidenceOf(const v1::Run& test, const Evidence& piece) {
  const uint32_t version = test.test().defect_map_version();
  return piece.own().version() == version || piece.own().exact_version() == version;
}

absl::StatusOr<uint64_t> UsableIn(Sql& sql, const DieFacts& facts, const InsertionTest& test) {
  const EvidenceSet own = facts.evidence.Of(test.insertion);
  const uint64_t by_test = test.run.test().usable();
  if (own.Insertions().empty() ||
      (own.pieces().size() == 1 && IsEvidenceOf(test.run, own.pieces()[0])))
    return by_test;
  ASSIGN_OR_RETURN(const store::NewDefectMap map, store::DeriveMap(sql, facts.chip.name, own));
  return std::min(by_test, map.description.usable());
}

absl::StatusOr<DieFacts> ReadDieFacts(Sql& sql, const store::Ungraded& entry) {
  DieFacts facts;
  ASSIGN_OR_RETURN(facts.lot, store::FindLot(sql, entry.lot));
  ASSIGN_OR_RETURN(facts.chip, store::StampOf(sql, entry.chip));
  const std::optional<store::DieRecord> record = store::DieRecord::Load(sql, entry.chip);
  if (!record) return NotFound("the die is gone");
  facts.die = record->die();
  facts.merged = record->merged_grade();

  std::optional<v1::Run> added;
  if (entry.run != 0) {
    ASSIGN_OR_RETURN(added, store::GetRun(sql, entry.run));
  }
  for (const v1::DieResult& result : facts.die.insertion_results()) {
    if (added && result.run_id() == added->id()) added.reset();  // An older nanoate's regrade.
    if (IsImported(result) ||
        (added && InsertionOrDefault(added->spec().insertion()) == result.insertion()))
      continue;
    ASSIGN_OR_RETURN(v1::Run run, store::GetRun(sql, result.run_id()));
    facts.tests.push_back({result.insertion(), std::move(run), result});
  }
  if (added) facts.tests.push_back({InsertionOrDefault(added->spec().insertion()), *added});
  std::ranges::sort(facts.tests, {}, [](const InsertionTest& test) { return test.run.id(); });

  // If a later test of the die is waiting too, this one is graded on the map of its own time.
  absl::StatusOr<v1::DefectMap> map = store::SharpestMapInForce(sql, entry.chip);
  if (added && store::HasLaterEntry(sql, entry)) {
    auto of_its_time = store::GetDefectMap(sql, entry.chip, added->test().defect_map_version());
    if (of_its_time.ok() && !of_its_time->set_aside()) map = std::move(of_its_time);
  }
  facts.map = map.value_or(v1::DefectMap());
  facts.evidence = store::EvidenceBehind(sql, facts.map);
  for (InsertionTest& test : facts.tests) {
    ASSIGN_OR_RETURN(test.usable, UsableIn(sql, facts, test));
  }
  return facts;
}

bool AsksForMargin(const DieFacts& facts) {
  return std::ranges::any_of(facts.tests, [&](const InsertionTest& test) {
    return std::ranges::any_of(RecipeOf(facts.lot, test.insertion).bins(),
                               [](const v1::BinRule& rule) { return rule.min_margin() > 0; });
  });
}

class DieGrading {
 public:
  DieGrading(const GradingTools& tools, const store::Ungraded& entry, const DieFacts& facts)
      : tools_(tools),
        facts_(facts),
        fits_(tools, facts.chip, facts.map, facts.evidence),
        grade_{entry, facts.chip, facts.lot.recipe_revision()} {
    if (AsksForMargin(facts)) fits_.JudgeMargins();
  }

  absl::StatusOr<DieGrade> Run() && {
    if (facts_.tests.empty()) return std::move(grade_);
    const bool one_insertion =
        facts_.tests.size() == 1 &&
        facts_.evidence.Of(facts_.tests[0].insertion).Versions() == facts_.evidence.Versions();
    bool failed_a_rule = false;
    for (const InsertionTest& test : facts_.tests) {
      v1::DieResult result = ResultOf(facts_.lot, test.run);
      const bool is_up_to_date = test.result && Stands(test, one_insertion);
      if (!is_up_to_date) RETURN_IF_ERROR(GradeOwn(test, one_insertion, result));
      const v1::DieResult& own = is_up_to_date ? *test.result : result;
      failed_a_rule |= HasFailed(own) && !MetItsRule(own);
      if (!test.result) {
        grade_.added = result;
      } else if (!is_up_to_date) {
        grade_.regraded.push_back(result);
      }
    }
    if (!one_insertion) RETURN_IF_ERROR(GradeMerged(failed_a_rule));
    if (waits_) RETURN_IF_ERROR(LeaveUnfinished());
    return std::move(grade_);
  }

 private:
  using FitOf = std::function<absl::StatusOr<v1::CircuitFit>(const std::string& circuit)>;

  // Whether a result in force needs no new grade.
  bool Stands(const InsertionTest& test, bool one_insertion) const {
    const v1::DieResult& result = *test.result;
    if (IsHeldAsFlawless(result)) return true;
    if (result.recipe_revision() != facts_.lot.recipe_revision()) return false;
    const EvidenceSet own = facts_.evidence.Of(test.insertion);
    return !one_insertion && !HasFailedOnChip(result) &&
           std::ranges::equal(result.evidence_versions(), own.Versions());
  }

  // An import, or a test with another strategy, may replace the map that the recipe's test found.
  // That can lower a die's bin, but only a retest, a repair or a new recipe can raise it. Returns
  // the best bin that `present` may now get, or 0 if any is allowed.
  uint32_t BestBinAllowed(const v1::DieResult& present) const {
    const bool replaced = std::ranges::any_of(facts_.tests, [&](const InsertionTest& test) {
      const EvidenceSet own = facts_.evidence.Of(test.insertion);
      return std::ranges::none_of(
          own.pieces(), [&](const Evidence& piece) { return IsEvidenceOf(test.run, piece); });
    });
    if (!replaced || HasFailedOnChip(present) || present.held() ||
        present.recipe_revision() != facts_.lot.recipe_revision())
      return 0;
    return present.outlier().empty() ? present.bin() : present.bin_before_outlier();
  }

  absl::Status GradeOwn(const InsertionTest& test, bool one_insertion, v1::DieResult& result) {
    const EvidenceSet own = facts_.evidence.Of(test.insertion);
    for (const uint32_t version : own.Versions()) result.add_evidence_versions(version);
    result.mutable_test()->set_usable(test.usable);
    const FitOf fit_of = [&](const std::string& circuit) {
      return one_insertion ? fits_.OnMergedMap(circuit) : fits_.OnOwnMap(circuit, test.insertion);
    };
    const v1::Recipe& recipe = RecipeOf(facts_.lot, test.insertion);
    RETURN_IF_ERROR(ApplyRules(recipe, test.result ? BestBinAllowed(*test.result) : 0, fit_of,
                               one_insertion, result));
    HoldIfOnlyAFilterFails(recipe, UsableShare(test.run.test()), own, result);
    return absl::OkStatus();
  }

  absl::Status GradeMerged(bool failed_a_rule) {
    v1::DieResult counts;
    uint64_t usable =
        facts_.map.exact_usable() != 0 ? facts_.map.exact_usable() : facts_.map.usable();
    double share_at_best = 1;
    for (const InsertionTest& test : facts_.tests) {
      usable = std::min(usable, test.usable);
      share_at_best = std::min(share_at_best, UsableShare(test.run.test()));
    }
    counts.mutable_test()->set_parts(facts_.tests[0].run.test().parts());
    counts.mutable_test()->set_usable(usable);
    counts.mutable_test()->set_defect_map_version(facts_.map.version());
    *counts.mutable_evidence_versions() = facts_.map.evidence_versions();
    counts.set_origin(facts_.map.origin());
    counts.set_recipe_revision(facts_.lot.recipe_revision());
    Reject(counts);
    grade_.merged = counts;
    if (failed_a_rule) return absl::OkStatus();  // No circuit needs to be mapped for that.

    // Of passing bins, the one with the higher number is taken to be the worse.
    const auto badness = [](const v1::DieResult& grade) {
      return std::tuple(HasFailed(grade), grade.held(), grade.bin());
    };
    const FitOf fit_of = [&](const std::string& circuit) { return fits_.OnMergedMap(circuit); };
    const uint32_t best_bin = !grade_.added && facts_.merged ? BestBinAllowed(*facts_.merged) : 0;
    std::set<const v1::Recipe*> applied;
    for (const InsertionTest& test : facts_.tests) {
      const v1::Recipe& recipe = RecipeOf(facts_.lot, test.insertion);
      if (!applied.insert(&recipe).second) continue;
      v1::DieResult grade = counts;
      RETURN_IF_ERROR(ApplyRules(recipe, best_bin, fit_of, true, grade));
      HoldIfOnlyAFilterFails(recipe, share_at_best, facts_.evidence, grade);
      if (applied.size() == 1 || badness(grade) > badness(*grade_.merged)) grade_.merged = grade;
    }
    return absl::OkStatus();
  }

  // Gives the result the first bin from `best_bin` on whose rule it meets, and notes the circuits
  // that were tried.
  absl::Status ApplyRules(const v1::Recipe& recipe, uint32_t best_bin, const FitOf& fit_of,
                          bool verifies, v1::DieResult& result) {
    Reject(result);
    const auto tried = [&](const std::string& circuit) -> absl::StatusOr<v1::CircuitFit*> {
      for (v1::CircuitFit& fit : *result.mutable_circuits()) {
        if (fit.circuit_id() == circuit) return &fit;
      }
      ASSIGN_OR_RETURN(const v1::CircuitFit fit, fit_of(circuit));
      return &(*result.add_circuits() = fit);
    };
    for (const v1::BinRule& rule : recipe.bins()) {
      if (rule.bin() < best_bin) continue;
      const bool verify = verifies && rule.verify();
      bool met = facts_.map.version() != 0 && UsableShare(result.test()) >= rule.min_usable();
      for (int i = 0; met && i < rule.circuits_size(); ++i) {
        ASSIGN_OR_RETURN(const v1::CircuitFit* fit, tried(rule.circuits(i)));
        // A rule that verifies goes by its own verify run below, and not by earlier verdicts.
        met = verify ? fit->mapping_id() != 0 : Works(*fit);
        met = met && fit->read_margin() >= rule.min_margin();
      }
      for (int i = 0; met && verify && i < rule.circuits_size(); ++i) {
        ASSIGN_OR_RETURN(v1::CircuitFit * fit, tried(rule.circuits(i)));
        if (!waits_) RETURN_IF_ERROR(fits_.Verify(grade_.entry, facts_.tests.back().run, *fit));
        waits_ |= !fit->has_verified();
        if (waits_) return absl::OkStatus();
        met = fit->verified();
      }
      if (!met) continue;
      PassInto(rule.bin(), rule.name(), result);
      break;
    }
    return absl::OkStatus();
  }

  // A Bloom filter calls some good parts defective. If it is all that is left of a map, a die that
  // misses every rule may still be good.
  void HoldIfOnlyAFilterFails(const v1::Recipe& recipe, double share_at_best,
                              const EvidenceSet& evidence, v1::DieResult& result) const {
    const bool blurred = facts_.map.encoding() == v1::DEFECT_MAP_ENCODING_BLOOM ||
                         std::ranges::any_of(evidence.pieces(), [](const Evidence& piece) {
                           return piece.own().encoding() == v1::DEFECT_MAP_ENCODING_BLOOM;
                         });
    const bool might_pass = std::ranges::any_of(
        recipe.bins(), [&](const v1::BinRule& rule) { return share_at_best >= rule.min_usable(); });
    if (result.passed() || !blurred || !might_pass || HasFailedOnChip(result)) return;
    HoldForRetest(": it meets no rule on its Bloom filter, and the exact map has been dropped",
                  result);
  }

  // The die keeps its results for now. It must not stay in a bin that it may no longer deserve.
  absl::Status LeaveUnfinished() {
    grade_ = {grade_.entry, grade_.chip, grade_.recipe_revision};
    grade_.state =
        fits_.lost_verify_run() ? DieGrade::kLostVerifyRun : DieGrade::kWaitsForVerifyRun;
    v1::DieResult present = facts_.die.result();
    if (!present.passed() || IsImported(present)) return absl::OkStatus();
    bool borne_out =
        std::max(facts_.map.usable(), facts_.map.exact_usable()) >= present.test().usable();
    for (const v1::CircuitFit& fit : present.circuits()) {
      if (!borne_out || fit.mapping_id() == 0 || !Works(fit)) continue;
      ASSIGN_OR_RETURN(const v1::Mapping mapping,
                       CheckedMapping(tools_.database, fit.mapping_id(), tools_.job));
      borne_out = mapping.holds();
    }
    if (borne_out) return absl::OkStatus();
    present.clear_warnings();
    HoldForRetest(": its map has changed, and no verify run has confirmed its bin since", present);
    grade_.merged = std::move(present);
    return absl::OkStatus();
  }

  const GradingTools& tools_;
  const DieFacts& facts_;
  CircuitFits fits_;
  DieGrade grade_;
  bool waits_ = false;  // For a verify run.
};

// A regraded result keeps the attempt, the position, the meta and the bin history of the old one.
void KeepHistory(const v1::DieResult& before, v1::DieResult& result) {
  result.set_attempt(before.attempt());
  result.set_x(before.x());
  result.set_y(before.y());
  result.set_no_position(before.no_position());
  result.set_final_bin_after(before.final_bin_after());
  if (before.has_final_bin_before()) result.set_final_bin_before(before.final_bin_before());
  *result.mutable_meta() = before.meta();
}

}  // namespace

absl::StatusOr<std::optional<DieGrade>> GradeDie(const GradingTools& tools,
                                                 const store::Ungraded& entry) {
  const absl::StatusOr<DieFacts> facts =
      tools.database.Read([&](Sql& sql) { return ReadDieFacts(sql, entry); });
  if (absl::IsNotFound(facts.status())) return std::nullopt;
  RETURN_IF_ERROR(facts.status());
  absl::StatusOr<DieGrade> grade = DieGrading(tools, entry, *facts).Run();
  if (grade.ok()) return *std::move(grade);
  // An error that a change of the chip has caused is no trouble of the lot's.
  bool unchanged = true;
  RETURN_IF_ERROR(
      tools.database.Read([&](Sql& sql) { unchanged = store::HasSameRevision(sql, facts->chip); }));
  if (unchanged) return grade.status();
  return std::nullopt;
}

void StoreGrade(Sql& sql, const DieGrade& grade, ResultChanges& changes) {
  const std::string& chip = grade.entry.chip;
  store::LockChip(sql, chip);
  if (!store::HasSameRevision(sql, grade.chip) ||
      grade.recipe_revision != changes.lot().recipe_revision())
    return;
  if (grade.state != DieGrade::kWaitsForVerifyRun && !store::TakeGrade(sql, grade.entry)) return;
  // A test can end just as its lot is closed.
  if (changes.lot().has_close_time()) return;
  store::DieRecord& die = changes.Die(chip);
  if (grade.state == DieGrade::kFinished || grade.merged) die.SetMergedGrade(grade.merged);
  if (grade.state != DieGrade::kFinished) return;
  store::RaiseRevision(sql, chip);
  for (v1::DieResult result : grade.regraded) {
    const v1::DieResult* before = ResultIn(die.die(), result.insertion());
    if (before == nullptr || before->run_id() != result.run_id() || IsHeldAsFlawless(*before))
      continue;
    KeepHistory(*before, result);
    die.Replace(result);
  }
  if (grade.added) changes.Add(*grade.added);
}

}  // namespace nanoate
