#include "server/floor/undo.h"

#include "model/insertion.h"
#include "model/lot/insertions.h"
#include "server/floor/lots.h"
#include "server/floor/recipe.h"
#include "server/floor/result_changes.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/deletion_store.h"
#include "storage/stores/die_store.h"
#include "storage/stores/grading_store.h"
#include "storage/stores/locks.h"
#include "storage/stores/lot_store.h"
#include "storage/stores/run_store.h"

namespace nanoate {
namespace {

using ChipWork = std::function<void(Sql&, const std::string&)>;

// A few chips at a time, so that testers get their turns at the database.
absl::Status WriteEach(Database& database, absl::Span<const std::string> chips, const Job& job,
                       const ChipWork& work) {
  constexpr size_t kChipsOfCommit = 50;
  for (; !chips.empty(); chips.remove_prefix(std::min(chips.size(), kChipsOfCommit))) {
    RETURN_IF_ERROR(job.Check());
    RETURN_IF_ERROR(database.Write([&](Sql& sql) {
      for (const std::string& chip : chips.subspan(0, kChipsOfCommit)) work(sql, chip);
    }));
  }
  return absl::OkStatus();
}

// Returns the members, and counts what belongs to them. Refuses what must not be deleted.
absl::StatusOr<store::Members> CheckDeletion(Sql& sql, const v1::DeleteRecordsRequest& request,
                                             v1::DeleteRecordsResponse& counts) {
  ASSIGN_OR_RETURN(store::Members members, store::FindMembers(sql, request));
  for (const std::string& name : members.lots) {
    ASSIGN_OR_RETURN(const v1::Lot lot, store::FindLot(sql, name));
    RETURN_IF_ERROR(store::CheckIsOpen(lot));
  }
  if (const std::optional<v1::Lot> lot = store::LotOfDie(sql, request.chip()))
    RETURN_IF_ERROR(store::CheckIsOpen(*lot));
  counts.Clear();
  counts.set_lots(members.lots.size());
  for (const std::string& chip : members.chips) {
    if (const std::vector<v1::Run> runs = store::UnfinishedRuns(sql, chip); !runs.empty()) {
      return Refused("chip ", Quote(chip), " has the unfinished run ", runs[0].id(),
                     "; end it with `run cancel` or `lot cancel` first");
    }
    store::CountRecordsOf(sql, chip, counts);
  }
  return members;
}

void DeleteDies(Sql& sql, const store::Members& members) {
  for (const std::string& chip : members.chips) {
    if (!members.lots.empty()) {
      // The whole lot goes, so its other dies need no screening.
      std::optional<store::DieRecord> die = store::DieRecord::Load(sql, chip);
      if (!die) continue;
      die->Delete();
      die->Store();
    } else if (const std::optional<v1::Lot> lot = store::LotOfDie(sql, chip)) {
      ResultChanges changes(sql, *lot);
      changes.Die(chip).Delete();
      changes.Commit();
    }
  }
}

}  // namespace

absl::StatusOr<v1::CancelLotResponse> CancelLot(Database& database,
                                                const v1::CancelLotRequest& request,
                                                const Job& job) {
  std::vector<std::string> chips;
  ASSIGN_OR_RETURN(const v1::Lot lot, database.Read([&](Sql& sql) {
    chips = store::ChipsOfLot(sql, request.lot());
    return store::FindLot(sql, request.lot());
  }));
  v1::CancelLotResponse response;
  RETURN_IF_ERROR(WriteEach(database, chips, job, [&](Sql& sql, const std::string& chip) {
    store::LockLot(sql, lot.name());
    store::LockChip(sql, chip);
    for (v1::Run& run : store::UnfinishedRuns(sql, chip)) {
      if (store::LotOfDie(sql, chip).value_or(v1::Lot()).id() != lot.id()) return;
      store::CancelRun(sql, run);
      response.set_cancelled(response.cancelled() + 1);
    }
  }));
  return response;
}

absl::StatusOr<v1::RegradeLotResponse> RegradeLot(Sql& sql, const v1::RegradeLotRequest& request) {
  store::LockLot(sql, request.lot());
  ASSIGN_OR_RETURN(v1::Lot lot, store::FindLot(sql, request.lot()));
  RETURN_IF_ERROR(store::CheckIsOpen(lot));
  const std::string& insertion = request.insertion();
  RETURN_IF_ERROR(store::CheckHasInsertion(lot, insertion));
  if (IsImportedInsertion(lot, insertion))
    return Refused("insertion ", Quote(insertion), " has another tester's bins, and no maps");

  const v1::Recipe before = RecipeOf(lot, insertion);
  ASSIGN_OR_RETURN(const v1::Fabric fabric, store::GetFabric(sql, lot.fabric()));
  v1::Recipe recipe = request.recipe();
  recipe.DiscardUnknownFields();
  if (!recipe.has_test()) *recipe.mutable_test() = before.test();
  RETURN_IF_ERROR(CompleteRecipe(sql, fabric, recipe));
  if (!SameTest(recipe.test(), before.test()))
    return Invalid(
        "the recipe has another test than the lot's, whose maps are stored; leave its test out");
  if (recipe.SerializeAsString() != before.SerializeAsString()) {
    RETURN_IF_ERROR(CountsOfIdleLot(sql, lot.name()).status());
    *(insertion.empty() ? lot.mutable_recipe() : EnsureInsertion(lot, insertion).mutable_recipe()) =
        recipe;
    lot.set_recipe_revision(lot.recipe_revision() + 1);
    lot.clear_awaits_recipe();
    store::UpdateLot(sql, lot);
  }
  v1::RegradeLotResponse response;
  response.set_queued(store::GradeLotAgain(sql, lot.name()));
  for (const std::string& warning : UnreachableBins(recipe)) response.add_warnings(warning);
  return response;
}

absl::StatusOr<v1::DeleteRecordsResponse> DeleteRecords(Database& database,
                                                        const v1::DeleteRecordsRequest& request,
                                                        const Job& job) {
  v1::DeleteRecordsResponse counts;
  ASSIGN_OR_RETURN(const store::Members doomed,
                   database.Read([&](Sql& sql) { return CheckDeletion(sql, request, counts); }));
  if (request.validate_only()) return counts;
  // The step logs are most of the bytes, and no user reads them. They go first, a few at a time, so
  // that the one transaction which deletes all the rest keeps testers waiting only briefly.
  RETURN_IF_ERROR(WriteEach(database, doomed.chips, job, store::DeleteStepLogs));
  RETURN_IF_ERROR(database.Write([&](Sql& sql) {
    sql.LockEverything();
    ASSIGN_OR_RETURN(const store::Members members, CheckDeletion(sql, request, counts));
    DeleteDies(sql, members);
    store::DeleteMembers(sql, members);
    if (request.has_fabric()) store::DeleteFabric(sql, request.fabric());
    return absl::OkStatus();
  }));
  return counts;
}

}  // namespace nanoate
