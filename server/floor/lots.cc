#include "server/floor/lots.h"

#include <set>

#include "model/base/limits.h"
#include "model/base/text.h"
#include "model/fabric_kind.h"
#include "model/lot/bins.h"
#include "model/lot/die_list.h"
#include "server/diagnosis/strategies.h"
#include "server/floor/runs.h"
#include "storage/chip_store.h"
#include "storage/circuit_store.h"
#include "storage/lot_store.h"
#include "storage/result_store.h"
#include "storage/run_store.h"

namespace nanoate {
namespace {

absl::Status CheckRule(Sql& sql, const v1::Fabric& fabric, const v1::BinRule& rule) {
  if (rule.bin() >= kRejectBin) return Invalid("bins are numbered from 1 to ", kRejectBin - 1);
  RETURN_IF_ERROR(CheckName("bin", rule.name()));
  if (!(rule.min_usable() >= 0 && rule.min_usable() <= 1)) {
    return Invalid("min_usable is a share from 0 to 1, not ", rule.min_usable());
  }
  if (!rule.circuits().empty()) RETURN_IF_ERROR(KindOf(fabric).CheckTakesCircuits(fabric));
  if (rule.circuits_size() > limits::kCircuitsOfBin)
    return Invalid("more than ", limits::kCircuitsOfBin, " circuits");
  for (const std::string& id : rule.circuits())
    RETURN_IF_ERROR(store::GetCircuit(sql, id).status());
  return absl::OkStatus();
}

absl::Status CompleteRecipe(Sql& sql, const v1::Fabric& fabric, v1::Recipe& recipe) {
  RETURN_IF_ERROR(CompleteTestSpec(fabric, *recipe.mutable_test()));
  if (recipe.bins().empty()) {
    for (const auto& [name, share] :
         {std::pair("prime", 0.9), {"standard", 0.8}, {"reduced", 0.7}}) {
      v1::BinRule& rule = *recipe.add_bins();
      rule.set_name(name);
      rule.set_min_usable(share);
    }
  }
  std::set<uint32_t> numbers;
  for (v1::BinRule& rule : *recipe.mutable_bins()) {
    if (rule.bin() == 0) rule.set_bin(numbers.size() + 1);
    if (rule.name().empty()) rule.set_name(absl::StrCat("bin ", rule.bin()));
    RETURN_IF_ERROR(
        At(absl::StrCat("bin ", rule.bin(), " of the recipe"), CheckRule(sql, fabric, rule)));
    if (!numbers.insert(rule.bin()).second)
      return Invalid("the recipe has bin ", rule.bin(), " twice");
  }
  return absl::OkStatus();
}

bool IsDue(Sql& sql, const v1::Die& die, v1::Retest retest) {
  if (retest == v1::RETEST_ALL) return true;
  if (std::ranges::any_of(store::UnfinishedRuns(sql, die.chip()),
                          [](const v1::Run& run) { return run.spec().has_test(); }))
    return true;
  if (store::AwaitsGrade(sql, die.chip())) return false;
  return !die.has_result() || (retest == v1::RETEST_FAILED && !die.result().passed());
}

// A page of dies at a time, so that testers get their turns at the database.
absl::Status QueueWafer(Database& database, const v1::Lot& lot, const std::string& wafer,
                        const v1::TestLotRequest& request, const Job& job, uint64_t& queued) {
  v1::CreateRunRequest run;
  run.set_fabric(lot.fabric());
  run.set_priority(request.priority());
  run.set_resume_key(request.resume_key());
  *run.mutable_spec()->mutable_test() = lot.recipe().test();
  v1::ListDiesRequest list;
  list.set_lot(lot.name());
  list.set_wafer(wafer);
  list.set_page_size(500);
  do {
    RETURN_IF_ERROR(job.Check());
    RETURN_IF_ERROR(database.Write([&](Sql& sql) {
      ASSIGN_OR_RETURN(const v1::ListDiesResponse page, store::ListDies(sql, list));
      for (const v1::Die& die : page.dies()) {
        if (!IsDue(sql, die, request.retest())) continue;
        run.set_chip(die.chip());
        QueueRun(sql, run);
        ++queued;
      }
      list.set_page_token(page.next_page_token());
      return absl::OkStatus();
    }));
  } while (!list.page_token().empty());
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<v1::Lot> CreateLot(Database& database, v1::Lot lot) {
  RETURN_IF_ERROR(CheckName("lot", lot.name()));
  lot.DiscardUnknownFields();
  RETURN_IF_ERROR(database.Read([&](Sql& sql) {
    ASSIGN_OR_RETURN(const v1::Fabric fabric, store::GetFabric(sql, lot.fabric()));
    return CompleteRecipe(sql, fabric, *lot.mutable_recipe());
  }));
  return database.Write([&](Sql& sql) -> absl::StatusOr<v1::Lot> {
    RETURN_IF_ERROR(store::AddLot(sql, lot));
    return store::FindLot(sql, lot.name());
  });
}

absl::StatusOr<uint64_t> AddDies(Database& database, const v1::AddDiesRequest& request) {
  std::vector<v1::Die> dies;
  if (!request.csv().empty()) {
    ASSIGN_OR_RETURN(dies, ParseDieList(request.csv(), FileLabel(request.file_name())));
  }
  if (dies.size() + request.dies_size() > limits::kDiesOfCall) {
    return Invalid("one call adds at most ", Grouped(limits::kDiesOfCall), " dies");
  }
  dies.insert(dies.end(), request.dies().begin(), request.dies().end());
  return database.Write([&](Sql& sql) -> absl::StatusOr<uint64_t> {
    ASSIGN_OR_RETURN(const v1::Lot lot, store::FindLot(sql, request.lot()));
    uint64_t added = 0;
    for (const v1::Die& die : dies) {
      const absl::StatusOr<bool> fresh = store::AddDie(sql, lot, die);
      if (!fresh.ok()) {
        return At(absl::StrCat("die (", die.x(), ", ", die.y(), ") of wafer ", Quote(die.wafer())),
                  fresh.status());
      }
      added += *fresh;
    }
    return added;
  });
}

absl::StatusOr<uint64_t> TestLot(Database& database, const v1::TestLotRequest& request,
                                 const Job& job) {
  if (request.resume_key().size() > limits::kNameBytes) return Invalid("resume_key is too long");
  if (!v1::Retest_IsValid(request.retest())) return Invalid("retest has an unknown value");
  ASSIGN_OR_RETURN(const v1::Lot lot,
                   database.Read([&](Sql& sql) { return store::FindLot(sql, request.lot()); }));
  uint64_t queued = 0;
  if (!request.wafer().empty()) {
    RETURN_IF_ERROR(QueueWafer(database, lot, request.wafer(), request, job, queued));
    return queued;
  }
  v1::ListWafersRequest list;
  list.set_lot(lot.name());
  do {
    ASSIGN_OR_RETURN(const auto page,
                     database.Read([&](Sql& sql) { return store::ListWafers(sql, list); }));
    for (const v1::Wafer& wafer : page.wafers())
      RETURN_IF_ERROR(QueueWafer(database, lot, wafer.name(), request, job, queued));
    list.set_page_token(page.next_page_token());
  } while (!list.page_token().empty());
  return queued;
}

}  // namespace nanoate
