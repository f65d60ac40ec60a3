#include "server/floor/lot_tests.h"

#include "model/insertion.h"
#include "model/lot/final_result.h"
#include "model/lot/insertion_names.h"
#include "model/lot/insertions.h"
#include "model/lot/meta.h"
#include "server/floor/kinds/run_kind.h"
#include "server/floor/recipe.h"
#include "server/floor/runs.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/evidence_store.h"
#include "storage/stores/grading_store.h"
#include "storage/stores/locks.h"
#include "storage/stores/lot_store.h"
#include "storage/stores/run_store.h"

namespace nanoate {
namespace {

// What became of a lot's dies when its test was queued.
struct Queued {
  v1::TestLotResponse Response() const {
    v1::TestLotResponse response;
    response.set_queued(tests);
    if (of_insertion) response.add_warnings(*of_insertion);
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
  std::optional<std::string> of_insertion;  // A warning about its name.
};

// Adds the request's insertion to the lot, with the request's recipe if it has one.
absl::Status BeginInsertion(Sql& sql, const v1::TestLotRequest& request, v1::Lot& lot) {
  const std::string name = InsertionOrDefault(request.insertion());
  RETURN_IF_ERROR(CheckRoomForInsertion(lot, name));
  if (IsImportedInsertion(lot, name)) {
    return Refused("insertion ", Quote(name), " of lot ", Quote(lot.name()),
                   " has another tester's results; give this test an insertion of its own");
  }
  const bool is_new = FindInsertion(lot, name) == nullptr;
  v1::Insertion& insertion = EnsureInsertion(lot, name);
  const bool lot_takes_recipe = lot.awaits_recipe();
  lot.clear_awaits_recipe();
  if (!request.has_recipe()) return absl::OkStatus();

  ASSIGN_OR_RETURN(const v1::Fabric fabric, store::GetFabric(sql, lot.fabric()));
  v1::Recipe recipe = request.recipe();
  recipe.DiscardUnknownFields();
  RETURN_IF_ERROR(CompleteRecipe(sql, fabric, recipe));
  if (SameRecipe(recipe, RecipeOf(lot, name))) return absl::OkStatus();
  if (lot_takes_recipe) {
    *lot.mutable_recipe() = recipe;
  } else if (is_new && name != kDefaultInsertion) {
    *insertion.mutable_recipe() = recipe;
  } else {
    return absl::AlreadyExistsError(
        absl::StrCat("insertion ", Quote(name), " of lot ", Quote(lot.name()),
                     " has another recipe; change it with `lot regrade`"));
  }
  return absl::OkStatus();
}

absl::StatusOr<v1::CreateRunRequest> RunOfInsertion(Sql& sql, const v1::Lot& lot,
                                                    const v1::TestLotRequest& request) {
  const std::string insertion = InsertionOrDefault(request.insertion());
  const v1::Recipe& recipe = RecipeOf(lot, insertion);
  v1::CreateRunRequest run;
  run.set_fabric(lot.fabric());
  run.set_priority(request.priority());
  run.set_resume_key(request.resume_key());
  *run.mutable_meta() = request.meta();
  v1::RunSpec& spec = *run.mutable_spec();
  if (insertion != kDefaultInsertion) spec.set_insertion(insertion);
  *spec.mutable_test() = recipe.test();
  if (recipe.has_checks()) *spec.mutable_checks() = recipe.checks();
  if (request.has_checks()) spec.mutable_checks()->MergeFrom(request.checks());
  spec.DiscardUnknownFields();
  ASSIGN_OR_RETURN(const v1::Fabric fabric, store::GetFabric(sql, lot.fabric()));
  RETURN_IF_ERROR(PrepareTest(fabric, spec));
  return run;
}

bool IsDue(Sql& sql, const v1::Die& die, const std::string& insertion, v1::Retest retest) {
  if (retest == v1::RETEST_ALL) return true;
  if (std::ranges::any_of(store::UnfinishedRuns(sql, die.chip()), [&](const v1::Run& run) {
        return run.spec().has_test() && InsertionOrDefault(run.spec().insertion()) == insertion;
      }))
    return true;
  const v1::DieResult* own = ResultIn(die, insertion);
  // A die that has not been in this insertion is tested unless it has failed already.
  if (own == nullptr && HasFailed(die.result()) && die.has_result()) return false;
  if (retest == v1::RETEST_UNLESS_FAILED_ELSEWHERE) {
    return std::ranges::none_of(die.insertion_results(), [&](const v1::DieResult& result) {
      return &result != own && HasFailed(result);
    });
  }
  if (store::AwaitsGrade(sql, die.chip(), insertion)) return false;
  // If the die is held and none of its insertions is, a retest of any of them may settle it.
  const bool held_as_a_whole =
      die.result().held() && std::ranges::none_of(die.insertion_results(), &v1::DieResult::held);
  return own == nullptr || own->held() || held_as_a_whole ||
         (retest == v1::RETEST_FAILED && !own->passed());
}

class LotQueueing {
 public:
  LotQueueing(Database& database, const v1::TestLotRequest& request, const Job& job)
      : database_(database), request_(request), job_(job) {}

  absl::StatusOr<v1::TestLotResponse> Run() && {
    const auto begin = [&](Sql& sql) {
      if (!request_.validate_only()) store::LockLot(sql, request_.lot());
      ASSIGN_OR_RETURN(lot_, store::FindLot(sql, request_.lot()));
      RETURN_IF_ERROR(store::CheckIsOpen(lot_));
      if (!request_.wafer().empty())
        RETURN_IF_ERROR(store::FindWafer(sql, lot_.name(), request_.wafer()).status());
      queued_.of_insertion = WarningOfNewInsertion(lot_, InsertionOrDefault(request_.insertion()));
      RETURN_IF_ERROR(BeginInsertion(sql, request_, lot_));
      ASSIGN_OR_RETURN(run_, RunOfInsertion(sql, lot_, request_));
      if (!request_.validate_only()) store::UpdateLot(sql, lot_);
      return absl::OkStatus();
    };
    RETURN_IF_ERROR(Transact(begin));
    if (!request_.wafer().empty()) {
      RETURN_IF_ERROR(QueueWafer(request_.wafer()));
      return queued_.Response();
    }
    v1::ListWafersRequest list;
    list.set_lot(lot_.name());
    do {
      ASSIGN_OR_RETURN(const auto page,
                       database_.Read([&](Sql& sql) { return store::ListWafers(sql, list); }));
      for (const v1::Wafer& wafer : page.wafers()) RETURN_IF_ERROR(QueueWafer(wafer.name()));
      list.set_page_token(page.next_page_token());
    } while (!list.page_token().empty());
    return queued_.Response();
  }

 private:
  absl::Status Transact(const std::function<absl::Status(Sql&)>& work) {
    return request_.validate_only() ? database_.Read(work) : database_.Write(work);
  }

  // A page of dies at a time, so that testers get their turns at the database.
  absl::Status QueueWafer(const std::string& wafer) {
    constexpr int kDiesOfPage = 200;
    v1::ListDiesRequest list;
    list.set_lot(lot_.name());
    list.set_wafer(wafer);
    list.set_page_size(kDiesOfPage);
    do {
      RETURN_IF_ERROR(job_.Check());
      const auto queue_page = [&](Sql& sql) {
        if (!request_.validate_only()) RETURN_IF_ERROR(store::LockOpenLot(sql, lot_).status());
        ASSIGN_OR_RETURN(const v1::ListDiesResponse page, store::ListDies(sql, list));
        for (const v1::Die& die : page.dies()) QueueDie(sql, die);
        list.set_page_token(page.next_page_token());
        return absl::OkStatus();
      };
      RETURN_IF_ERROR(Transact(queue_page));
    } while (!list.page_token().empty());
    return absl::OkStatus();
  }

  void QueueDie(Sql& sql, const v1::Die& die) {
    const bool simulated = !request_.resume_key().empty();
    const std::string insertion = InsertionOrDefault(request_.insertion());
    if (!request_.validate_only()) store::LockChip(sql, die.chip());
    if (!IsDue(sql, die, insertion, request_.retest())) {
      const v1::DieResult* own = ResultIn(die, insertion);
      queued_.only_simulated +=
          !simulated && own != nullptr && own->origin() == v1::ORIGIN_SIMULATED;
    } else if (simulated && store::IsMeasured(sql, die.chip())) {
      ++queued_.measured;
    } else {
      ++queued_.tests;
      if (request_.validate_only()) return;
      run_.set_chip(die.chip());
      queued_.taken_from_benches +=
          std::ranges::count(QueueRun(sql, run_).warnings(), store::kTakenFromBench) > 0;
    }
  }

  Database& database_;
  const v1::TestLotRequest& request_;
  const Job& job_;
  v1::Lot lot_;
  v1::CreateRunRequest run_;
  Queued queued_;
};

}  // namespace

absl::StatusOr<v1::TestLotResponse> TestLot(Database& database, const v1::TestLotRequest& request,
                                            const Job& job) {
  if (request.resume_key().size() > limits::kNameBytes) return Invalid("resume_key is too long");
  if (!v1::Retest_IsValid(request.retest())) return Invalid("retest has an unknown value");
  RETURN_IF_ERROR(CheckInsertion(request.insertion()));
  RETURN_IF_ERROR(CheckMeta(request.meta()));
  return LotQueueing(database, request, job).Run();
}

}  // namespace nanoate
