#include "server/analysis/die_history.h"

#include <algorithm>
#include <map>
#include <tuple>
#include "model/base/abandon.h"
#include "model/insertion.h"
#include "storage/stores/defect_store.h"
#include "storage/stores/lot_store.h"
#include "storage/stores/result_store.h"

namespace nanoate {
namespace {

constexpr int kEntriesOfPage = 1000;

// A die's row, column and chip. Parts without a position differ only in the last.
using DieKey = std::tuple<int, int, std::string>;
using HistoriesByDie = std::map<DieKey, DieHistory>;

void AddToHistory(v1::DieResult result, DieHistory& die) {
  result.set_insertion(InsertionOrDefault(result.insertion()));
  const auto same = std::ranges::find_if(die.insertions, [&](const InsertionHistory& history) {
    return history.front().insertion() == result.insertion();
  });
  (same == die.insertions.end() ? die.insertions.emplace_back() : *same)
      .push_back(std::move(result));
}

absl::Status ReadValidResults(Database& database, v1::ListDieResultsRequest list,
                              HistoriesByDie& dies) {
  list.set_page_size(kEntriesOfPage);
  do {
    StopIfAbandoned();
    ASSIGN_OR_RETURN(auto page,
                     database.Read([&](Sql& sql) { return store::ListDieResults(sql, list); }));
    for (v1::DieResult& result : *page.mutable_results()) {
      if (!result.void_reason().empty()) continue;
      DieHistory& die = dies[DieKey(result.y(), result.x(), result.chip())];
      AddToHistory(std::move(result), die);
    }
    list.set_page_token(page.next_page_token());
  } while (!list.page_token().empty());
  return absl::OkStatus();
}

absl::Status ReadFinalResults(Database& database, v1::ListDiesRequest list, HistoriesByDie& dies) {
  list.set_page_size(kEntriesOfPage);
  do {
    StopIfAbandoned();
    ASSIGN_OR_RETURN(auto page,
                     database.Read([&](Sql& sql) { return store::ListDies(sql, list); }));
    for (v1::Die& die : *page.mutable_dies()) {
      // Testers go on meanwhile, so the die's first result may have come after we read the results.
      const auto known = dies.find(DieKey(die.y(), die.x(), die.chip()));
      if (known != dies.end() && die.has_result() && !die.result().held())
        known->second.verdict = std::move(*die.mutable_result());
    }
    list.set_page_token(page.next_page_token());
  } while (!list.page_token().empty());
  return absl::OkStatus();
}

void DropHeldResults(DieHistory& die) {
  std::erase_if(die.insertions,
                [](const InsertionHistory& history) { return history.back().held(); });
  for (InsertionHistory& history : die.insertions)
    std::erase_if(history, [](const v1::DieResult& result) { return result.held(); });
}

// A final result is graded on all that a version merges, and an insertion's result on a part of it.
bool HasEvidenceOf(const v1::DefectMap& map, const v1::DieResult& result, bool is_final) {
  if (map.encoding() == v1::DEFECT_MAP_ENCODING_BLOOM || map.rests_on_void()) return false;
  const auto& merged = map.evidence_versions();
  const auto& needed = result.evidence_versions();
  if (is_final && merged.size() != needed.size()) return false;
  return std::all_of(needed.begin(), needed.end(), [&](uint32_t version) {
    return std::find(merged.begin(), merged.end(), version) != merged.end();
  });
}

}  // namespace

absl::StatusOr<std::vector<DieHistory>> ReadDieHistories(Database& database, const std::string& lot,
                                                         const std::string& wafer,
                                                         const std::string& insertion) {
  HistoriesByDie dies;
  v1::ListDieResultsRequest results;
  results.set_lot(lot);
  results.set_wafer(wafer);
  results.set_insertion(insertion);
  RETURN_IF_ERROR(ReadValidResults(database, results, dies));
  if (insertion.empty()) {
    v1::ListDiesRequest finals;
    finals.set_lot(lot);
    finals.set_wafer(wafer);
    RETURN_IF_ERROR(ReadFinalResults(database, finals, dies));
  }
  std::vector<DieHistory> histories;
  for (auto& entry : dies) {
    DieHistory& die = entry.second;
    DropHeldResults(die);
    if (die.insertions.empty()) continue;
    if (!insertion.empty()) die.verdict = die.insertions.front().back();
    histories.push_back(std::move(die));
  }
  return histories;
}

absl::StatusOr<v1::DefectMap> GradedMap(Sql& sql, const DieHistory& die,
                                        const std::string& insertion) {
  uint32_t newest_tested = 0;
  for (const InsertionHistory& history : die.insertions)
    newest_tested = std::max(newest_tested, history.back().test().defect_map_version());
  if (newest_tested == 0 || !die.verdict) return NotFound("the die has no defect map");
  const v1::DieResult& verdict = *die.verdict;
  // Usually nothing has happened to the map since the newest test. A result from before nanoate
  // 0.2.0 names no evidence, and was always graded on the map of its test.
  absl::StatusOr<v1::DefectMap> of_test = store::GetDefectMap(sql, verdict.chip(), newest_tested);
  if (verdict.evidence_versions().empty() ||
      (of_test.ok() && HasEvidenceOf(*of_test, verdict, insertion.empty())))
    return of_test;
  v1::ListDefectMapsRequest list;
  list.set_chip(verdict.chip());
  do {
    ASSIGN_OR_RETURN(const v1::ListDefectMapsResponse page, store::ListDefectMaps(sql, list));
    for (const v1::DefectMap& map : page.defect_maps()) {
      if (HasEvidenceOf(map, verdict, insertion.empty())) return map;
    }
    list.set_page_token(page.next_page_token());
  } while (!list.page_token().empty());
  return of_test;
}

}  // namespace nanoate
