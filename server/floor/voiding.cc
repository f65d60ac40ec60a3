#include "server/floor/voiding.h"

#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "model/base/text.h"
#include "model/lot/bins.h"
#include "server/floor/result_changes.h"
#include "storage/stores/circuit_store.h"
#include "storage/stores/evidence_store.h"
#include "storage/stores/grading_store.h"
#include "storage/stores/locks.h"
#include "storage/stores/lot_store.h"
#include "storage/stores/readings_store.h"
#include "storage/stores/result_store.h"
#include "storage/stores/round_store.h"
#include "storage/stores/run_store.h"

namespace nanoate {
namespace {

absl::Status CheckVoidReason(const std::string& reason) {
  constexpr size_t kReasonBytes = 1000;
  if (!absl::StripAsciiWhitespace(reason).empty() && reason.size() <= kReasonBytes)
    return absl::OkStatus();
  return Invalid("give a reason for the record, of at most ", Grouped(kReasonBytes), " bytes");
}

// Deletes the imported round that added a version, and the later rounds that were planned from it.
// Returns their versions, together with `version` itself.
std::set<uint32_t> DeleteRoundsFrom(Sql& sql, const std::string& chip, uint32_t version) {
  std::set<uint32_t> versions = {version};
  std::set<uint64_t> runs;
  for (const ImportedRound& round : store::RoundsOf(sql, chip)) {
    if (round.version() != version && !runs.contains(round.header().after_run())) continue;
    runs.insert(round.run_id());
    if (round.version() != 0) versions.insert(round.version());
    store::DeleteRound(sql, round.run_id());
  }
  return versions;
}

// The first version that a result's test added. Only a test in rounds has added more than one.
uint32_t FirstVersionOfTest(Sql& sql, const v1::DieResult& result) {
  uint32_t version = result.test().defect_map_version();
  uint64_t run = result.run_id();
  const std::vector<ImportedRound> rounds = store::RoundsOf(sql, result.chip());
  for (auto round = rounds.rbegin(); round != rounds.rend(); ++round) {
    if (round->run_id() != run) continue;
    version = round->version();
    run = round->header().after_run();
  }
  return version;
}

// Voids some versions of a chip's map, which may have been dropped for Bloom filters, and sees to
// all that rests on them but the results. It needs the chip's lock.
class VersionVoiding {
 public:
  VersionVoiding(Sql& sql, const std::string& chip, const std::set<uint32_t>& versions,
                 const std::string& reason)
      : sql_(sql), chip_(chip), versions_(versions), first_(*versions.begin()), reason_(reason) {}

  v1::VoidDefectMapResponse Run() && {
    SetVersionsAside();
    DeleteTheirEvidence();
    WarnMappings();
    FailOnlineRuns();
    store::RestoreMapInForce(sql_, chip_);
    return std::move(response_);
  }

 private:
  void SetVersionsAside() {
    const auto is_named = [this](uint32_t version) { return versions_.contains(version); };
    voided_ = unusable_ = versions_;
    for (v1::DefectMap& map : store::VersionsFrom(sql_, chip_, first_)) {
      if (is_named(map.version()) || is_named(map.exact_version())) {
        voided_.insert(map.version());
        if (map.void_reason().empty()) map.set_void_reason(reason_);
      } else if (std::ranges::any_of(map.evidence_versions(), is_named)) {
        map.set_rests_on_void(true);
      } else {
        continue;
      }
      unusable_.insert(map.version());
      map.set_set_aside(true);
      store::UpdateVersion(sql_, map);
    }
  }

  void DeleteTheirEvidence() {
    for (const Evidence& piece : store::ValidEvidence(sql_, chip_)) {
      const uint32_t version = piece.own().version();
      if (voided_.contains(version)) {
        store::DeleteEvidence(sql_, chip_, version);
        if (piece.own().run_id() != 0) store::DropGrade(sql_, chip_, piece.own().run_id());
      } else if (version > first_ && piece.cumulative()) {
        response_.add_warnings(absl::StrCat("version ", version,
                                            " stays in use, and may have been built on this one"));
      }
    }
    for (const uint32_t version : versions_) store::DeleteReadings(sql_, chip_, version);
  }

  void WarnMappings() {
    const std::string warning = "its defect map is void: " + reason_;
    for (v1::Mapping& mapping : store::MappingsOf(sql_, chip_, "")) {
      if (!unusable_.contains(mapping.spec().defect_map_version())) continue;
      if (std::ranges::count(mapping.warnings(), warning) == 0) mapping.add_warnings(warning);
      store::UpdateMapping(sql_, mapping);
      response_.set_mappings(response_.mappings() + 1);
    }
  }

  // An online run keeps choosing blocks by the map that it began with.
  void FailOnlineRuns() {
    for (v1::Run& run : store::UnfinishedRuns(sql_, chip_)) {
      if (unusable_.contains(run.spec().online().defect_map_version()))
        store::FailRun(sql_, run, "its defect map is void: " + reason_);
    }
  }

  Sql& sql_;
  const std::string& chip_;
  const std::set<uint32_t> versions_;
  const uint32_t first_;
  const std::string& reason_;
  std::set<uint32_t> voided_;    // The versions, and their Bloom filters.
  std::set<uint32_t> unusable_;  // Those, and the versions that have merged their evidence.
  v1::VoidDefectMapResponse response_;
};

}  // namespace

absl::StatusOr<v1::VoidDefectMapResponse> VoidDefectMap(Sql& sql,
                                                        const v1::VoidDefectMapRequest& request) {
  const std::string& chip = request.chip();
  RETURN_IF_ERROR(CheckVoidReason(request.reason()));
  if (request.version() == 0) return Invalid("name the version to void");
  const std::optional<v1::Lot> lot = store::LockLotOfDie(sql, chip);
  store::LockChip(sql, chip);
  ASSIGN_OR_RETURN(const v1::DefectMap named, store::GetDefectMap(sql, chip, request.version()));
  if (named.insertion().empty() && named.exact_version() == 0) {
    return Refused("version ", named.version(), " only merges the evidence of versions ",
                   absl::StrJoin(named.evidence_versions(), ", "), "; void one of those");
  }
  // A filter stands for its exact version once that has been dropped.
  const bool stands_for_exact =
      named.exact_version() != 0 && !store::GetDefectMap(sql, chip, named.exact_version()).ok();
  const uint32_t version = stands_for_exact ? named.exact_version() : named.version();
  const std::string reason = named.void_reason().empty() ? request.reason() : named.void_reason();
  const std::set<uint32_t> versions = DeleteRoundsFrom(sql, chip, version);
  v1::VoidDefectMapResponse response = VersionVoiding(sql, chip, versions, reason).Run();
  for (const uint32_t later : versions) {
    if (later == version) continue;
    response.add_warnings(
        absl::StrCat("version ", later, " is void too, since its round was planned from this one"));
  }
  ASSIGN_OR_RETURN(*response.mutable_defect_map(), store::GetDefectMap(sql, chip, named.version()));

  const std::vector<v1::DieResult> results = store::ResultsOf(sql, chip);
  const auto of_version = std::ranges::find_if(results, [&](const v1::DieResult& result) {
    return versions.contains(result.test().defect_map_version()) && result.void_reason().empty();
  });
  if (!lot || of_version == results.end()) return response;
  RETURN_IF_ERROR(store::CheckIsOpen(*lot));
  ResultChanges changes(sql, *lot);
  changes.Void(results, of_version->attempt(), reason);
  changes.Commit();
  response.set_results(1);
  return response;
}

absl::StatusOr<v1::VoidResultResponse> VoidResult(Sql& sql, const v1::VoidResultRequest& request) {
  const std::string& chip = request.chip();
  RETURN_IF_ERROR(CheckVoidReason(request.reason()));
  const std::optional<v1::Lot> lot = store::LockLotOfDie(sql, chip);
  if (!lot) return NotFound("chip ", Quote(chip), " is in no lot");
  RETURN_IF_ERROR(store::CheckIsOpen(*lot));
  store::LockChip(sql, chip);
  const std::vector<v1::DieResult> results = store::ResultsOf(sql, chip);
  uint32_t attempt = request.attempt();
  for (const v1::DieResult& result : results) {
    if (request.attempt() == 0 && result.void_reason().empty()) attempt = result.attempt();
  }
  if (attempt == 0 || attempt > results.size())
    return NotFound("chip ", Quote(chip), " has no such result");

  ResultChanges changes(sql, *lot);
  const store::DieRecord& die = changes.Die(chip);
  if (const v1::DieResult& result = results[attempt - 1]; result.void_reason().empty()) {
    if (!IsImported(result)) {
      const std::set<uint32_t> versions =
          DeleteRoundsFrom(sql, chip, FirstVersionOfTest(sql, result));
      VersionVoiding(sql, chip, versions, request.reason()).Run();
    }
    changes.Void(results, attempt, request.reason());
    changes.Commit();
  }
  v1::VoidResultResponse response;
  *response.mutable_result() = store::ResultsOf(sql, chip)[attempt - 1];
  *response.mutable_die() = die.die();
  return response;
}

}  // namespace nanoate
