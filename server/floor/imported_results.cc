#include "server/floor/imported_results.h"

#include <set>

#include "model/insertion.h"
#include "model/lot/insertions.h"
#include "model/lot/meta.h"
#include "server/floor/lots.h"
#include "server/floor/recipe.h"
#include "server/floor/result_changes.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/die_store.h"
#include "storage/stores/locks.h"
#include "storage/stores/lot_store.h"
#include "storage/stores/records.h"
#include "storage/stores/result_store.h"

namespace nanoate {
namespace {

absl::Status CheckImport(const v1::ImportResultsRequest& request) {
  RETURN_IF_ERROR(CheckName("lot", request.lot()));
  RETURN_IF_ERROR(CheckMeta(request.meta()));
  RETURN_IF_ERROR(CheckInsertion(request.insertion()));
  if (InsertionOrDefault(request.insertion()) == kDefaultInsertion)
    return Invalid("another tester's results need an insertion of their own, such as 'probe'");
  for (const v1::ImportedResult& result : request.results()) {
    for (const auto& [kind, name] : {std::pair("bin", &result.bin_name()),
                                     {"source", &result.source()},
                                     {"part", &result.part_id()},
                                     {"tester", &result.tester()}}) {
      if (!name->empty()) RETURN_IF_ERROR(CheckName(kind, *name));
    }
  }
  return absl::OkStatus();
}

// The lot as it is stored, or as it would be made.
absl::StatusOr<v1::Lot> LotOfImport(Sql& sql, const v1::ImportResultsRequest& request) {
  absl::StatusOr<v1::Lot> known = store::FindLot(sql, request.lot());
  if (known.ok()) {
    if (request.fabric().empty() || request.fabric() == known->fabric()) return known;
    return Invalid("lot ", Quote(request.lot()), " has the fabric ", Quote(known->fabric()),
                   ", not ", Quote(request.fabric()));
  }
  if (request.fabric().empty())
    return NotFound("there is no lot ", Quote(request.lot()), "; name its fabric to make it");
  ASSIGN_OR_RETURN(const v1::Fabric fabric, store::GetFabric(sql, request.fabric()));
  v1::Lot lot;
  lot.set_name(request.lot());
  lot.set_fabric(fabric.name());
  RETURN_IF_ERROR(CompleteRecipe(sql, fabric, *lot.mutable_recipe()));
  return lot;
}

// Makes the lot if it is new, and gives it the insertion.
absl::StatusOr<v1::Lot> BeginImport(Sql& sql, const v1::ImportResultsRequest& request) {
  store::LockLot(sql, request.lot());
  ASSIGN_OR_RETURN(v1::Lot lot, LotOfImport(sql, request));
  if (lot.id() == 0) {
    RETURN_IF_ERROR(store::AddLot(sql, lot));
    ASSIGN_OR_RETURN(lot, store::FindLot(sql, request.lot()));
    lot.set_awaits_recipe(true);
    // These are facts of the product, which later insertions share. The others are the other
    // tester's.
    for (const char* key : {"product", "notch", "die_width", "die_height"}) {
      if (request.meta().contains(key)) (*lot.mutable_meta())[key] = request.meta().at(key);
    }
  }
  RETURN_IF_ERROR(store::CheckIsOpen(lot));
  RETURN_IF_ERROR(CheckRoomForInsertion(lot, request.insertion()));
  if (const v1::Insertion* known = FindInsertion(lot, request.insertion());
      known != nullptr && !known->imported()) {
    return Refused("insertion ", Quote(request.insertion()), " of lot ", Quote(lot.name()),
                   " has nanoate's own tests; give the file an insertion of its own");
  }
  EnsureInsertion(lot, request.insertion()).set_imported(true);
  store::UpdateLot(sql, lot);
  return lot;
}

v1::DieResult ResultOfImport(const v1::ImportResultsRequest& request, const v1::Lot& lot,
                             const v1::ImportedResult& imported, const std::string& chip) {
  v1::DieResult result;
  result.set_chip(chip);
  result.set_insertion(request.insertion());
  result.set_origin(imported.simulated() ? v1::ORIGIN_SIMULATED : v1::ORIGIN_IMPORTED);
  result.set_bin(imported.bin());
  result.set_bin_name(imported.bin_name().empty() ? absl::StrCat("bin ", imported.bin())
                                                  : imported.bin_name());
  result.set_passed(imported.passed());
  result.set_source(imported.source());
  result.set_part_id(imported.part_id());
  result.set_tester(imported.tester());
  result.set_site(imported.site());
  *result.mutable_end_time() = imported.has_end_time() ? imported.end_time() : Now();
  *result.mutable_start_time() =
      imported.has_start_time() ? imported.start_time() : result.end_time();
  *result.mutable_meta() = lot.meta();
  OverlayMeta(request.meta(), *result.mutable_meta());
  return result;
}

// Adds the results from `first` up to `end` that the dies lack, and returns how many those were.
absl::StatusOr<uint64_t> AddImported(Sql& sql, const v1::ImportResultsRequest& request,
                                     const v1::Lot& as_read, int first, int end) {
  ASSIGN_OR_RETURN(const v1::Lot lot, store::LockOpenLot(sql, as_read));
  ResultChanges changes(sql, lot);
  std::set<std::pair<std::string, std::string>> sources;  // With their chips.
  uint64_t added = 0;
  for (int i = first; i < end; ++i) {
    const v1::ImportedResult& imported = request.results(i);
    const std::string chip = store::ChipOfDie(sql, lot.name(), imported.die());
    if (chip.empty()) return Refused("a die of the lot was deleted during the import; repeat it");
    for (const v1::DieResult& known : store::ResultsOf(sql, chip)) {
      if (known.insertion() == request.insertion()) sources.emplace(chip, known.source());
    }
    if (!imported.source().empty() && !sources.emplace(chip, imported.source()).second) continue;
    changes.Add(ResultOfImport(request, lot, imported, chip));
    ++added;
  }
  changes.Commit();
  return added;
}

}  // namespace

absl::StatusOr<v1::ImportResultsResponse> ImportResults(Database& database,
                                                        const v1::ImportResultsRequest& request,
                                                        const Job& job) {
  // So that testers get their turns at the database.
  constexpr int kResultsOfCommit = 200;
  RETURN_IF_ERROR(CheckImport(request));
  std::vector<v1::Die> missing;
  ASSIGN_OR_RETURN(v1::Lot lot, database.Read([&](Sql& sql) {
    for (const v1::ImportedResult& result : request.results()) {
      if (store::ChipOfDie(sql, request.lot(), result.die()).empty())
        missing.push_back(result.die());
    }
    return LotOfImport(sql, request);
  }));
  v1::Lot stored;
  const auto begin = [&](Sql& sql) -> absl::StatusOr<v1::Lot> {
    ASSIGN_OR_RETURN(stored, BeginImport(sql, request));
    return stored;
  };
  v1::ImportResultsResponse response;
  ASSIGN_OR_RETURN(const uint64_t dies, StoreDies(database, lot, missing, begin));
  response.set_dies_added(dies);
  for (int first = 0; first < request.results_size(); first += kResultsOfCommit) {
    RETURN_IF_ERROR(job.Check());
    const int end = std::min(first + kResultsOfCommit, request.results_size());
    ASSIGN_OR_RETURN(const uint64_t added, database.Write([&](Sql& sql) {
      return AddImported(sql, request, stored, first, end);
    }));
    response.set_results_added(response.results_added() + added);
  }
  return response;
}

}  // namespace nanoate
