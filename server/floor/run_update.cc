#include "server/floor/run_update.h"

#include "storage/circuit_store.h"
#include "storage/readings_store.h"
#include "storage/records.h"
#include "storage/result_store.h"

namespace nanoate {

RunUpdate::RunUpdate(const v1::Run& before, const v1::Step& answered, Strategy& strategy,
                     const v1::Observation* answer)
    : before_(before), run_(before) {
  if (answer == nullptr) {
    *run_.mutable_start_time() = Now();
    if (run_.origin() == v1::ORIGIN_UNSPECIFIED) {
      run_.set_origin(run_.resume_key().empty() ? v1::ORIGIN_MEASURED : v1::ORIGIN_SIMULATED);
    }
  } else {
    run_.set_steps_done(answer->sequence() + 1);
    run_.set_reconfigurations(answered.reconfiguration() + 1);
    packed_answer_ = Compress(answer->data());
    snapshot_ = strategy.Snapshot();
  }
  auto next = strategy.Next();
  Journal journal = strategy.TakeJournal();
  events_ = std::move(journal.events);
  if (journal.defects != nullptr) map_.emplace(*journal.defects);
  if (journal.report.has_online()) {
    run_.mutable_online()->Swap(journal.report.mutable_online());
    run_.mutable_online()->set_defect_map_version(before.online().defect_map_version());
  }
  if (auto* outcome = std::get_if<Outcome>(&next)) {
    End(std::move(*outcome));
    return;
  }
  step_ = std::get<v1::Step>(std::move(next));
  step_->set_sequence(run_.steps_done());
  packed_step_ = Compress(step_->SerializeAsString());
  run_.set_state(v1::RUN_STATE_RUNNING);
  run_.set_reconfigurations(step_->reconfiguration());
}

void RunUpdate::End(Outcome outcome) {
  if (outcome.defects) map_.emplace(*std::exchange(outcome.defects, std::nullopt));
  for (const auto& [name, make] : outcome.partial_maps) map_->AddPartial(name, make());
  readings_ = std::move(outcome.readings);
  mapping_ = std::move(outcome.mapping);
  run_.MergeFrom(outcome.report);
  run_.mutable_warnings()->Add(outcome.warnings.begin(), outcome.warnings.end());
  run_.set_state(outcome.error.empty() ? v1::RUN_STATE_DONE : v1::RUN_STATE_FAILED);
  run_.set_error(outcome.error);
  *run_.mutable_end_time() = Now();
}

void RunUpdate::StoreDefects(Sql& sql) {
  map_->description.set_run_id(run_.id());
  map_->description.set_origin(run_.origin());
  *map_->description.mutable_warnings() = run_.warnings();
  const absl::StatusOr<v1::DefectMap> last = store::GetDefectMap(sql, run_.chip(), 0);
  if (run_.has_online()) {
    // It only adds to the map that it began with.
    const auto first =
        store::GetDefectMap(sql, run_.chip(), run_.spec().online().defect_map_version());
    if (first.ok() && first->origin() == v1::ORIGIN_SIMULATED)
      map_->description.set_origin(v1::ORIGIN_SIMULATED);
  }
  const v1::DefectMap added = store::AddDefectMap(sql, run_.chip(), *map_);
  set_aside_ = added.set_aside();
  if (set_aside_ && !run_.has_online()) {
    run_.add_warnings(
        absl::StrCat("the chip has been measured, so the simulated map is set aside as version ",
                     added.version(), ", and changes no bin"));
  } else if (!set_aside_ && last.ok() && last->origin() == v1::ORIGIN_IMPORTED &&
             added.origin() == v1::ORIGIN_SIMULATED && !run_.has_online()) {
    run_.add_warnings(absl::StrCat("the simulated map supersedes version ", last->version(),
                                   ", which was imported"));
  }
  for (const Readings& readings : readings_) store::AddReadings(sql, added, readings);
  if (run_.has_online()) {
    // A long run would else leave a version for every fault.
    store::DeleteDefectMap(sql, run_.chip(), before_.online().defect_map_version());
    run_.mutable_online()->set_defect_map_version(added.version());
    return;
  }
  run_.mutable_test()->set_defect_map_version(added.version());
  run_.mutable_test()->set_parts(added.parts());
  run_.mutable_test()->set_usable(added.usable());
}

bool RunUpdate::Store(Sql& sql) {
  const uint64_t id = run_.id();
  if (packed_answer_) {
    if (!store::AddObservation(sql, id, run_.steps_done() - 1, *packed_answer_)) return false;
  } else {
    const absl::StatusOr<v1::Run> stored = store::GetRun(sql, id);
    if (!stored.ok() || stored->SerializeAsString() != before_.SerializeAsString()) return false;
  }
  if (step_ && !store::AddStep(sql, id, *step_, packed_step_)) return false;
  store::AddEvents(sql, id, events_);
  if (snapshot_ && step_) store::SetSnapshot(sql, id, {step_->sequence(), *snapshot_});
  if (map_) StoreDefects(sql);
  if (mapping_) {
    mapping_->first.set_origin(run_.origin());
    run_.mutable_configure()->set_mapping_id(
        store::AddMapping(sql, mapping_->first, mapping_->second).id());
  }
  if (run_.state() != before_.state() || run_.has_online()) store::UpdateRun(sql, run_);
  if (run_.has_test() && run_.state() == v1::RUN_STATE_DONE && !set_aside_)
    store::AwaitGrade(sql, run_);
  return true;
}

}  // namespace nanoate
