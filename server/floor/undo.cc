#include "server/floor/undo.h"

#include "model/base/text.h"
#include "server/floor/recipe.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/grading_store.h"
#include "storage/stores/locks.h"
#include "storage/stores/lot_store.h"
#include "storage/stores/run_store.h"
#include "storage/stores/undo_store.h"

namespace nanoate {
namespace {

constexpr size_t kChipsOfCommit = 50;

using ChipWork = std::function<absl::Status(Sql&, const std::string&)>;

absl::Status WriteEach(Database& database, absl::Span<const std::string> chips, const Job& job,
                       const ChipWork& work) {
  for (; !chips.empty(); chips.remove_prefix(std::min(chips.size(), kChipsOfCommit))) {
    RETURN_IF_ERROR(job.Check());
    RETURN_IF_ERROR(database.Write([&](Sql& sql) {
      for (const std::string& chip : chips.subspan(0, kChipsOfCommit))
        ThrowIfError(work(sql, chip));
    }));
  }
  return absl::OkStatus();
}

// With the lot and the chip locked.
absl::Status WriteEachDie(Database& database, const std::string& lot, const Job& job,
                          const ChipWork& work) {
  v1::DeleteRecordsRequest whole_lot;
  whole_lot.set_lot(lot);
  ASSIGN_OR_RETURN(const store::Members members,
                   database.Read([&](Sql& sql) { return store::FindMembers(sql, whole_lot); }));
  return WriteEach(database, members.chips, job, [&](Sql& sql, const std::string& chip) {
    store::LockLot(sql, lot);
    store::LockChip(sql, chip);
    return work(sql, chip);
  });
}

absl::StatusOr<v1::Recipe> ChangeRecipe(Sql& sql, const v1::RegradeLotRequest& request) {
  store::LockLot(sql, request.lot());
  ASSIGN_OR_RETURN(v1::Lot lot, store::FindLot(sql, request.lot()));
  ASSIGN_OR_RETURN(const v1::Fabric fabric, store::GetFabric(sql, lot.fabric()));
  v1::Recipe recipe = request.recipe();
  recipe.DiscardUnknownFields();
  if (!recipe.has_test()) *recipe.mutable_test() = lot.recipe().test();
  RETURN_IF_ERROR(CompleteRecipe(sql, fabric, recipe));
  if (recipe.test().SerializeAsString() != lot.recipe().test().SerializeAsString())
    return Invalid(
        "the recipe has another test than the lot's, whose maps are stored; leave its test out");
  if (recipe.SerializeAsString() == lot.recipe().SerializeAsString()) return recipe;
  v1::GetLotRequest named;
  named.set_name(lot.name());
  ASSIGN_OR_RETURN(const v1::GetLotResponse state, store::GetLot(sql, named));
  if (state.testing() + state.grading() > 0)
    return Refused("lot ", Quote(lot.name()),
                   " has unfinished work; wait for it, or end it with `lot cancel`");
  *lot.mutable_recipe() = recipe;
  store::UpdateLot(sql, lot);
  return recipe;
}

}  // namespace

absl::StatusOr<v1::CancelLotResponse> CancelLot(Database& database,
                                                const v1::CancelLotRequest& request,
                                                const Job& job) {
  v1::CancelLotResponse response;
  RETURN_IF_ERROR(
      WriteEachDie(database, request.lot(), job, [&](Sql& sql, const std::string& chip) {
        for (v1::Run& run : store::UnfinishedRuns(sql, chip)) {
          store::CancelRun(sql, run);
          response.set_cancelled(response.cancelled() + 1);
        }
        return absl::OkStatus();
      }));
  return response;
}

absl::StatusOr<v1::RegradeLotResponse> RegradeLot(Database& database,
                                                  const v1::RegradeLotRequest& request,
                                                  const Job& job) {
  ASSIGN_OR_RETURN(const v1::Recipe recipe,
                   database.Write([&](Sql& sql) { return ChangeRecipe(sql, request); }));
  v1::RegradeLotResponse response;
  for (const std::string& warning : UnreachableBins(recipe)) response.add_warnings(warning);
  RETURN_IF_ERROR(
      WriteEachDie(database, request.lot(), job, [&](Sql& sql, const std::string& chip) {
        v1::GetDieRequest named;
        named.set_chip(chip);
        const v1::Die die = store::GetDie(sql, named).value_or(v1::GetDieResponse()).die();
        // A test that has ended since gives a newer result anyway.
        if (!die.has_result() || die.result().held() || store::AwaitsGrade(sql, chip))
          return absl::OkStatus();
        ASSIGN_OR_RETURN(const v1::Run test, store::GetRun(sql, die.result().run_id()));
        store::AwaitGrade(sql, test);
        response.set_queued(response.queued() + 1);
        return absl::OkStatus();
      }));
  return response;
}

absl::StatusOr<v1::DeleteRecordsResponse> DeleteRecords(Database& database,
                                                        const v1::DeleteRecordsRequest& request,
                                                        const Job& job) {
  v1::DeleteRecordsResponse counts;
  ASSIGN_OR_RETURN(const store::Members members,
                   database.Read([&](Sql& sql) { return store::FindMembers(sql, request); }));
  counts.set_lots(members.lots.size());
  RETURN_IF_ERROR(database.Read([&](Sql& sql) {
    for (const std::string& chip : members.chips)
      ThrowIfError(store::CountRecordsOf(sql, chip, counts));
  }));
  if (request.validate_only()) return counts;
  RETURN_IF_ERROR(WriteEach(database, members.chips, job, store::DeleteChip));
  RETURN_IF_ERROR(WriteEach(database, members.lots, job, store::DeleteEmptyLot));
  if (request.has_fabric())
    RETURN_IF_ERROR(
        database.Write([&](Sql& sql) { return store::DeleteUnusedFabric(sql, request.fabric()); }));
  return counts;
}

}  // namespace nanoate
