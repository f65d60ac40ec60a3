#include "server/floor/lots.h"

#include "model/base/limits.h"
#include "model/base/text.h"
#include "model/lot/die_list.h"
#include "server/floor/kinds/run_kind.h"
#include "server/floor/recipe.h"
#include "server/floor/runs.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/defect_store.h"
#include "storage/stores/die_store.h"
#include "storage/stores/grading_store.h"
#include "storage/stores/locks.h"
#include "storage/stores/lot_store.h"
#include "storage/stores/result_store.h"
#include "storage/stores/run_store.h"

namespace nanoate {
namespace {

// So that testers get their turns at the database.
constexpr size_t kDiesOfCommit = 200;

// All are checked first, so that a bad list adds nothing; only a call that is cut short, or that
// meets another on the same dies, leaves some. `begin` runs in the first transaction.
absl::StatusOr<uint64_t> StoreDies(Database& database, const v1::Lot& lot,
                                   const std::vector<v1::Die>& given,
                                   const std::function<absl::Status(Sql&)>& begin) {
  if (std::cmp_greater(given.size(), limits::kDiesOfCall))
    return Invalid("one call adds at most ", Grouped(limits::kDiesOfCall), " dies");
  ASSIGN_OR_RETURN(const std::vector<v1::Die> dies,
                   database.Read([&](Sql& sql) { return store::NewDies(sql, lot, given); }));
  uint64_t added = 0;
  for (size_t first = 0; first == 0 || first < dies.size(); first += kDiesOfCommit) {
    RETURN_IF_ERROR(database.Write([&](Sql& sql) {
      if (absl::Status begun = first == 0 ? begin(sql) : absl::OkStatus(); !begun.ok())
        return begun;
      ASSIGN_OR_RETURN(
          const uint64_t count,
          store::AddDies(sql, lot, absl::MakeSpan(dies).subspan(first, kDiesOfCommit)));
      added += count;
      return absl::OkStatus();
    }));
  }
  return added;
}

// What became of a lot's dies when its test was queued.
struct Queued {
  v1::TestLotResponse Response() const {
    v1::TestLotResponse response;
    response.set_queued(tests);
    if (measured > 0)
      response.add_warnings(
          absl::StrCat("left out ", Counted(measured, "measured die"),
                       ", since a simulated result never supersedes a measured one"));
    if (taken_from_benches > 0)
      response.add_warnings(absl::StrCat("the simulator takes ", Counted(taken_from_benches, "run"),
                                         " that waited for a real tester"));
    if (only_simulated > 0)
      response.add_warnings(
          absl::StrCat("left out ", Counted(only_simulated, "die"),
                       " with only a simulated result; a retest of all dies takes them too"));
    return response;
  }

  uint64_t tests = 0;
  uint64_t measured = 0;
  uint64_t taken_from_benches = 0;
  uint64_t only_simulated = 0;
};

bool IsDue(Sql& sql, const v1::Die& die, v1::Retest retest) {
  if (retest == v1::RETEST_ALL) return true;
  if (std::ranges::any_of(store::UnfinishedRuns(sql, die.chip()),
                          [](const v1::Run& run) { return run.spec().has_test(); }))
    return true;
  if (store::AwaitsGrade(sql, die.chip())) return false;
  return !die.has_result() || die.result().held() ||
         (retest == v1::RETEST_FAILED && !die.result().passed());
}

// A page of dies at a time, so that testers get their turns at the database.
absl::Status QueueWafer(Database& database, const v1::Lot& lot, const std::string& wafer,
                        const v1::TestLotRequest& request, const Job& job, Queued& queued) {
  const bool simulated = !request.resume_key().empty();
  v1::CreateRunRequest run;
  run.set_fabric(lot.fabric());
  run.set_priority(request.priority());
  run.set_resume_key(request.resume_key());
  v1::RunSpec& spec = *run.mutable_spec();
  *spec.mutable_test() = lot.recipe().test();
  if (lot.recipe().has_checks()) *spec.mutable_checks() = lot.recipe().checks();
  if (request.has_checks()) spec.mutable_checks()->MergeFrom(request.checks());
  spec.DiscardUnknownFields();
  ASSIGN_OR_RETURN(const v1::Fabric fabric,
                   database.Read([&](Sql& sql) { return store::GetFabric(sql, lot.fabric()); }));
  RETURN_IF_ERROR(PrepareTest(fabric, spec));
  v1::ListDiesRequest list;
  list.set_lot(lot.name());
  list.set_wafer(wafer);
  list.set_page_size(kDiesOfCommit);
  do {
    RETURN_IF_ERROR(job.Check());
    RETURN_IF_ERROR(database.Write([&](Sql& sql) {
      store::LockLot(sql, lot.name());
      ASSIGN_OR_RETURN(const v1::ListDiesResponse page, store::ListDies(sql, list));
      for (const v1::Die& die : page.dies()) {
        store::LockChip(sql, die.chip());
        if (!IsDue(sql, die, request.retest())) {
          queued.only_simulated += !simulated && die.result().origin() == v1::ORIGIN_SIMULATED;
        } else if (simulated && store::IsMeasured(sql, die.chip())) {
          ++queued.measured;
        } else {
          run.set_chip(die.chip());
          queued.taken_from_benches +=
              std::ranges::count(QueueRun(sql, run).warnings(), store::kTakenFromBench) > 0;
          ++queued.tests;
        }
      }
      list.set_page_token(page.next_page_token());
      return absl::OkStatus();
    }));
  } while (!list.page_token().empty());
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<v1::CreateLotResponse> CreateLot(Database& database,
                                                const v1::CreateLotRequest& request) {
  v1::Lot lot = request.lot();
  RETURN_IF_ERROR(CheckName("lot", lot.name()));
  lot.DiscardUnknownFields();
  RETURN_IF_ERROR(database.Read([&](Sql& sql) {
    ASSIGN_OR_RETURN(const v1::Fabric fabric, store::GetFabric(sql, lot.fabric()));
    return CompleteRecipe(sql, fabric, *lot.mutable_recipe());
  }));
  v1::CreateLotResponse response;
  const auto add_lot = [&](Sql& sql) {
    RETURN_IF_ERROR(store::AddLot(sql, lot));
    ASSIGN_OR_RETURN(*response.mutable_lot(), store::FindLot(sql, lot.name()));
    return absl::OkStatus();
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
  ASSIGN_OR_RETURN(const v1::Lot lot,
                   database.Read([&](Sql& sql) { return store::FindLot(sql, request.lot()); }));
  ASSIGN_OR_RETURN(const uint64_t added,
                   StoreDies(database, lot, dies, [](Sql&) { return absl::OkStatus(); }));
  v1::AddDiesResponse response;
  response.set_added(added);
  response.mutable_warnings()->Add(warnings.begin(), warnings.end());
  return response;
}

absl::StatusOr<v1::TestLotResponse> TestLot(Database& database, const v1::TestLotRequest& request,
                                            const Job& job) {
  if (request.resume_key().size() > limits::kNameBytes) return Invalid("resume_key is too long");
  if (!v1::Retest_IsValid(request.retest())) return Invalid("retest has an unknown value");
  ASSIGN_OR_RETURN(const v1::Lot lot,
                   database.Read([&](Sql& sql) { return store::FindLot(sql, request.lot()); }));
  Queued queued;
  if (!request.wafer().empty()) {
    RETURN_IF_ERROR(QueueWafer(database, lot, request.wafer(), request, job, queued));
    return queued.Response();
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
  return queued.Response();
}

}  // namespace nanoate
