#include "server/floor/result_changes.h"

#include "model/base/guarded.h"
#include "model/base/text.h"
#include "model/lot/bins.h"
#include "model/lot/final_result.h"
#include "model/lot/insertions.h"
#include "server/floor/outliers.h"
#include "storage/stores/lot_store.h"

namespace nanoate {
namespace {

// A die with no defects at all may mean a dead probe. Accept that result only after a second site
// has seen the same, since two probes are unlikely to be dead at once.
bool NeedsSecondOpinion(const v1::DieResult& result, const v1::Die& die) {
  const auto confirms = [&](const v1::DieResult& before) {
    const bool other_site = before.tester() != result.tester() || before.site() != result.site();
    return other_site && before.tester_report().flawless_unconfirmed();
  };
  return result.tester_report().flawless_unconfirmed() &&
         std::ranges::none_of(die.insertion_results(), confirms);
}

}  // namespace

store::DieRecord& ResultChanges::Die(const std::string& chip) {
  if (const auto known = by_chip_.find(chip); known != by_chip_.end()) return *known->second;
  std::optional<store::DieRecord> record = store::DieRecord::Load(sql_, chip);
  if (!record) throw StatusError{NotFound("chip ", Quote(chip), " is in no lot")};
  return *(by_chip_[chip] = &dies_.emplace_back(*std::move(record)));
}

void ResultChanges::Add(v1::DieResult result) {
  if (FindInsertion(lot_, result.insertion()) == nullptr) {
    EnsureInsertion(lot_, result.insertion());
    lot_.clear_awaits_recipe();
    store::UpdateLot(sql_, lot_);
  }
  store::DieRecord& die = Die(result.chip());
  if (ResultIn(die.die(), result.insertion()) != nullptr)
    store::UnlistAsFlawless(sql_, die.place().id, result.insertion());
  if (NeedsSecondOpinion(result, die.die()))
    store::ListAsFlawless(sql_, lot_.name(), die.place().id, result.insertion());
  CountFlaws(result, 1);
  has_new_tests_ |= !IsImported(result);
  die.Add(std::move(result));
}

void ResultChanges::Void(const std::vector<v1::DieResult>& all, uint32_t attempt,
                         const std::string& reason) {
  const v1::DieResult& result = all[attempt - 1];
  store::DieRecord& die = Die(result.chip());
  if (!result.superseded()) store::UnlistAsFlawless(sql_, die.place().id, result.insertion());
  CountFlaws(result, -1);
  die.Void(all, attempt, reason);
}

void ResultChanges::CountFlaws(const v1::DieResult& result, int sign) {
  const auto unusable = static_cast<int64_t>(result.test().parts() - result.test().usable());
  if (unusable == 0 || result.tester_report().flawless_unconfirmed()) return;
  flaws_.results += sign;
  flaws_.unusable_parts += sign * unusable;
}

// With ten unusable parts on the average die, and defects that fall independently, a die would be
// flawless once in 20,000.
void ResultChanges::HoldFlawlessIfImplausible() {
  constexpr int64_t kLeastFlawedResults = 3;
  constexpr int64_t kLeastMeanOfUnusable = 10;
  const store::FlawSums sums = store::AddToFlawSums(sql_, lot_.name(), flaws_);
  if (sums.results < kLeastFlawedResults ||
      sums.unusable_parts < kLeastMeanOfUnusable * sums.results)
    return;
  for (const auto& [chip, insertion] : store::TakeFlawless(sql_, lot_.name())) {
    store::DieRecord& die = Die(chip);
    v1::DieResult result = *ResultIn(die.die(), insertion);
    HoldForRetest(" on another site: beside the lot's other dies, a flawless one is implausible",
                  result);
    die.Replace(result);
  }
}

void ResultChanges::Commit() {
  if (has_new_tests_ || flaws_.results != 0) HoldFlawlessIfImplausible();

  // By wafer and insertion, the places of the dies whose standing has changed.
  std::map<std::pair<int64_t, std::string>, std::vector<store::DiePlace>> changed;
  for (store::DieRecord& die : dies_) {
    for (const std::string& insertion : die.StoreStandings())
      changed[{die.place().wafer, insertion}].push_back(die.place());
  }
  for (const auto& [key, places] : changed) {
    const auto& [wafer, insertion] = key;
    if (RecipeOf(lot_, insertion).has_outliers())
      ScreenOutliers(sql_, wafer, insertion, places, *this);
  }
  for (store::DieRecord& die : dies_) die.Store();
}

}  // namespace nanoate
