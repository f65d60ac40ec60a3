#include "model/lot/final_result.h"

#include <algorithm>

#include "model/base/text.h"
#include "model/lot/bins.h"

namespace nanoate {
namespace {

void SetVerdict(uint32_t bin, const std::string& name, bool passed, bool held,
                v1::DieResult& result) {
  result.set_bin(bin);
  result.set_bin_name(name);
  result.set_passed(passed);
  result.set_held(held);
  result.clear_outlier();
  result.clear_bin_before_outlier();
}

void TakeMergedGrade(const v1::DieResult& merged, v1::DieResult& result) {
  SetVerdict(merged.bin(), merged.bin_name(), merged.passed(), merged.held(), result);
  *result.mutable_circuits() = merged.circuits();
  *result.mutable_evidence_versions() = merged.evidence_versions();
  result.mutable_test()->set_usable(merged.test().usable());
  result.mutable_test()->set_defect_map_version(merged.test().defect_map_version());
  result.mutable_warnings()->MergeFrom(merged.warnings());
  if (merged.origin() == v1::ORIGIN_SIMULATED) result.set_origin(v1::ORIGIN_SIMULATED);
}

}  // namespace

void PassInto(uint32_t bin, const std::string& name, v1::DieResult& result) {
  SetVerdict(bin, name, true, false, result);
}

void Reject(v1::DieResult& result) { SetVerdict(kRejectBin, kRejectName, false, false, result); }

void HoldForRetest(const std::string& why, v1::DieResult& result) {
  SetVerdict(kHeldBin, kHeldName, false, true, result);
  result.add_warnings("held for a retest" + why);
}

const v1::DieResult* NewestTested(const v1::Die& die) {
  const v1::DieResult* newest = nullptr;
  for (const v1::DieResult& result : die.insertion_results()) {
    if (!IsImported(result) && (newest == nullptr || result.run_id() > newest->run_id()))
      newest = &result;
  }
  return newest;
}

std::optional<v1::DieResult> FinalResult(const v1::Die& die,
                                         const std::optional<v1::DieResult>& merged) {
  const auto& own = die.insertion_results();
  if (own.empty()) return std::nullopt;
  const v1::DieResult* tested = NewestTested(die);
  v1::DieResult result = tested != nullptr ? *tested : *own.rbegin();
  if (tested == nullptr) {
    PassInto(kPassedElsewhereBin, kPassedElsewhereName, result);
  } else if (merged) {
    TakeMergedGrade(*merged, result);
  }
  for (const v1::DieResult& each : own) {
    if (each.origin() == v1::ORIGIN_SIMULATED) result.set_origin(v1::ORIGIN_SIMULATED);
  }

  const auto failed = std::ranges::find_if(own, HasFailed);
  const auto held = std::ranges::find_if(own, &v1::DieResult::held);
  if (failed != own.end()) {
    Reject(result);
    result.set_failed_insertion(failed->insertion());
    result.set_outlier(failed->outlier());
    result.set_bin_before_outlier(failed->bin_before_outlier());
  } else if (held != own.end() && result.passed()) {
    HoldForRetest(" in insertion " + Quote(held->insertion()), result);
  }
  return result;
}

}  // namespace nanoate
