#include "server/floor/lots.h"

#include "model/base/limits.h"
#include "model/base/text.h"
#include "model/lot/die_list.h"
#include "model/lot/meta.h"
#include "server/floor/recipe.h"
#include "server/floor/result_changes.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/count_store.h"
#include "storage/stores/die_store.h"
#include "storage/stores/grading_store.h"
#include "storage/stores/locks.h"
#include "storage/stores/lot_store.h"
#include "storage/stores/records.h"
#include "storage/stores/result_store.h"

namespace nanoate {
namespace {

// So that testers get their turns at the database.
constexpr size_t kDiesOfCommit = 200;

}  // namespace

absl::StatusOr<uint64_t> StoreDies(Database& database, const v1::Lot& lot,
                                   const std::vector<v1::Die>& given, const BeginWithLot& begin) {
  if (std::cmp_greater(given.size(), limits::kDiesOfCall))
    return Invalid("one call adds at most ", Grouped(limits::kDiesOfCall), " dies");
  ASSIGN_OR_RETURN(const std::vector<v1::Die> dies,
                   database.Read([&](Sql& sql) { return store::NewDies(sql, lot, given); }));
  uint64_t added = 0;
  v1::Lot stored;
  for (size_t first = 0; first == 0 || first < dies.size(); first += kDiesOfCommit) {
    RETURN_IF_ERROR(database.Write([&](Sql& sql) {
      if (first == 0) {
        ASSIGN_OR_RETURN(stored, begin(sql));
      }
      ASSIGN_OR_RETURN(
          const uint64_t count,
          store::AddDies(sql, stored, absl::MakeSpan(dies).subspan(first, kDiesOfCommit)));
      added += count;
      return absl::OkStatus();
    }));
  }
  return added;
}

absl::StatusOr<v1::CreateLotResponse> CreateLot(Database& database,
                                                const v1::CreateLotRequest& request) {
  v1::Lot lot = request.lot();
  RETURN_IF_ERROR(CheckName("lot", lot.name()));
  RETURN_IF_ERROR(CheckMeta(lot.meta()));
  lot.DiscardUnknownFields();
  RETURN_IF_ERROR(database.Read([&](Sql& sql) {
    ASSIGN_OR_RETURN(const v1::Fabric fabric, store::GetFabric(sql, lot.fabric()));
    return CompleteRecipe(sql, fabric, *lot.mutable_recipe());
  }));
  v1::CreateLotResponse response;
  const auto add_lot = [&](Sql& sql) -> absl::StatusOr<v1::Lot> {
    RETURN_IF_ERROR(store::AddLot(sql, lot));
    ASSIGN_OR_RETURN(*response.mutable_lot(), store::FindLot(sql, lot.name()));
    return response.lot();
  };
  RETURN_IF_ERROR(
      StoreDies(database, lot, {request.dies().begin(), request.dies().end()}, add_lot).status());
  for (const std::string& warning : UnreachableBins(lot.recipe())) response.add_warnings(warning);
  return response;
}

absl::StatusOr<v1::AddDiesResponse> AddDies(Database& database, const v1::AddDiesRequest& request) {
  std::vector<v1::Die> dies;
  std::vector<std::string> warnings;
  if (!request.csv().empty()) {
    ASSIGN_OR_RETURN(dies, ParseDieList({request.csv(), FileLabel(request.file_name()),
                                         request.lot(), &warnings}));
  }
  dies.insert(dies.end(), request.dies().begin(), request.dies().end());
  ASSIGN_OR_RETURN(v1::Lot lot,
                   database.Read([&](Sql& sql) { return store::FindLot(sql, request.lot()); }));
  ASSIGN_OR_RETURN(const uint64_t added, StoreDies(database, lot, dies, [&](Sql&) { return lot; }));
  v1::AddDiesResponse response;
  response.set_added(added);
  response.mutable_warnings()->Add(warnings.begin(), warnings.end());
  return response;
}

absl::StatusOr<v1::CloseLotResponse> CloseLot(Sql& sql, const v1::CloseLotRequest& request) {
  store::LockLot(sql, request.lot());
  ASSIGN_OR_RETURN(v1::Lot lot, store::FindLot(sql, request.lot()));
  if (!lot.has_close_time()) {
    ASSIGN_OR_RETURN(const v1::Yield counts, CountsOfIdleLot(sql, lot.name()));
    if (counts.outdated() > 0) {
      return Refused("lot ", Quote(lot.name()), " has ", Counted(counts.outdated(), "die"),
                     " with the grade of an earlier recipe; repeat `lot regrade` first");
    }
    *lot.mutable_close_time() = Now();
    store::UpdateLot(sql, lot);
  }
  v1::CloseLotResponse response;
  store::AddCounts(sql, *response.mutable_lot() = lot);
  return response;
}

absl::StatusOr<v1::ReopenLotResponse> ReopenLot(Sql& sql, const v1::ReopenLotRequest& request) {
  store::LockLot(sql, request.lot());
  ASSIGN_OR_RETURN(v1::Lot lot, store::FindLot(sql, request.lot()));
  if (lot.has_close_time()) {
    lot.clear_close_time();
    store::UpdateLot(sql, lot);
    store::GradeLotAgain(sql, lot.name());
  }
  v1::ReopenLotResponse response;
  store::AddCounts(sql, *response.mutable_lot() = lot);
  return response;
}

absl::StatusOr<v1::Yield> CountsOfIdleLot(Sql& sql, const std::string& lot) {
  v1::GetLotRequest named;
  named.set_name(lot);
  ASSIGN_OR_RETURN(const v1::GetLotResponse state, store::GetLot(sql, named));
  if (state.testing() + state.grading() == 0) return state.lot().counts();
  return Refused("lot ", Quote(lot),
                 " has unfinished work; wait for it, or end it with `lot cancel`");
}

absl::StatusOr<v1::Chip> AliasChip(Sql& sql, const v1::AliasChipRequest& request) {
  const std::optional<v1::Lot> lot = store::LockLotOfDie(sql, request.chip());
  ASSIGN_OR_RETURN(v1::Chip chip, store::AddSerial(sql, request.chip(), request.serial()));
  // The reports of a closed lot stay as they are.
  if (!lot || lot->has_close_time() || chip.serials().empty()) return chip;
  ResultChanges changes(sql, *lot);
  changes.Die(chip.name()).SetSerial(*chip.serials().rbegin());
  changes.Commit();
  return chip;
}

}  // namespace nanoate
