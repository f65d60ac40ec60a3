#include "client/reports/lot_view.h"

#include "absl/strings/str_join.h"
#include "model/base/text.h"

namespace nanoate {
namespace {

// An imported insertion consists of the dies that were in its file. The lot's other dies do not
// wait for it, so they are not counted as untested.
void CountOnlyImportedDies(v1::Yield& counts) { counts.set_dies(counts.tested() + counts.held()); }

}  // namespace

const v1::Insertion* InsertionOfLot(const v1::Lot& lot, const std::string& name) {
  for (const v1::Insertion& insertion : lot.insertions()) {
    if (insertion.name() == name) return &insertion;
  }
  return nullptr;
}

const v1::DieResult* ResultInInsertion(const v1::Die& die, const std::string& insertion) {
  for (const v1::DieResult& result : die.insertion_results()) {
    if (result.insertion() == insertion) return &result;
  }
  return nullptr;
}

absl::StatusOr<LotView> LotView::Of(const v1::GetLotResponse& state, const std::string& name) {
  LotView view;
  view.lot = state.lot();
  view.insertion = name;
  view.final_counts = state.lot().counts();
  // A test of a closed lot's die, such as a customer return, is no work of the lot.
  if (!state.lot().has_close_time()) {
    view.testing = state.testing();
    view.grading = state.grading();
  }
  if (name.empty()) return view;
  const v1::Insertion* chosen = InsertionOfLot(state.lot(), name);
  if (chosen == nullptr) {
    std::vector<std::string> names;
    for (const v1::Insertion& known : state.lot().insertions())
      names.push_back(Quote(known.name()));
    return NotFound("lot ", Quote(state.lot().name()), " has no insertion ", Quote(name),
                    names.empty() ? "" : "; it has " + absl::StrJoin(names, ", "));
  }
  *view.lot.mutable_counts() = chosen->counts();
  if (chosen->has_recipe()) *view.lot.mutable_recipe() = chosen->recipe();
  view.imported = chosen->imported();
  if (view.imported) {
    view.lot.clear_recipe();
    CountOnlyImportedDies(*view.lot.mutable_counts());
  }
  return view;
}

const v1::DieResult* LotView::ResultOf(const v1::Die& die) const {
  if (!insertion.empty()) return ResultInInsertion(die, insertion);
  return die.has_result() ? &die.result() : nullptr;
}

absl::StatusOr<std::vector<v1::Wafer>> LotView::Wafers(const Client& client) const {
  v1::ListWafersRequest request;
  request.set_lot(lot.name());
  request.set_insertion(insertion);
  ASSIGN_OR_RETURN(const auto list, client.List<v1::ListWafersResponse>(request));
  std::vector<v1::Wafer> wafers(list.wafers().begin(), list.wafers().end());
  if (imported) {
    for (v1::Wafer& wafer : wafers) CountOnlyImportedDies(*wafer.mutable_counts());
  }
  return wafers;
}

std::vector<std::string> LotView::Unfinished() const {
  std::vector<std::string> notes;
  if (testing > 0) notes.push_back("the report lacks " + Counted(testing, "unfinished test"));
  if (lot.counts().outdated() > 0)
    notes.push_back("a regrade is unfinished, and has left " +
                    Counted(lot.counts().outdated(), "die") +
                    " with the grade of an earlier recipe");
  return notes;
}

}  // namespace nanoate
