#include "server/floor/run_update.h"

#include "model/base/text.h"
#include "storage/stores/lease_store.h"
#include "storage/stores/records.h"
#include "storage/stores/site_store.h"

namespace nanoate {

RunUpdate::RunUpdate(const v1::Run& before, const v1::Step& answered, const v1::Observation* answer,
                     Move move)
    : before_(before),
      run_(before),
      snapshot_(std::move(move.snapshot)),
      events_(std::move(move.journal.events)) {
  if (answer == nullptr) {
    *run_.mutable_start_time() = Now();
    if (run_.origin() == v1::ORIGIN_UNSPECIFIED) {
      run_.set_origin(run_.resume_key().empty() ? v1::ORIGIN_MEASURED : v1::ORIGIN_SIMULATED);
    }
  } else {
    run_.set_steps_done(answer->sequence() + 1);
    run_.set_reconfigurations(answered.reconfiguration() + 1);
    packed_answer_ = Compress(ToLog(*answer));
  }
  if (move.journal.defects != nullptr) products_.map.emplace(*move.journal.defects);
  reported_ = RunKindOf(run_.spec()).TakeReport(move.journal.report, run_);
  if (auto* outcome = std::get_if<Outcome>(&move.next)) {
    End(std::move(*outcome));
    return;
  }
  step_ = std::get<v1::Step>(std::move(move.next));
  packed_step_ = Compress(step_->SerializeAsString());
  if (!move.notes.empty()) packed_notes_ = Compress(move.notes);
  run_.set_state(v1::RUN_STATE_RUNNING);
  run_.set_reconfigurations(step_->reconfiguration());
}

void RunUpdate::End(Outcome outcome) {
  if (outcome.defects) {
    store::NewDefectMap& map = products_.map.emplace(*outcome.defects);
    outcome.defects.reset();
    for (const auto& [name, make] : outcome.partial_maps) map.AddPartial(name, make());
  }
  products_.readings = std::move(outcome.readings);
  products_.mapping = std::move(outcome.mapping);
  tester_at_fault_ = outcome.tester_at_fault;
  if (tester_at_fault_) {
    const std::string who = run_.tester().empty() ? "the tester"
                                                  : absl::StrCat("tester ", Quote(run_.tester()),
                                                                 ", site ", run_.site(), ",");
    outcome.error = absl::StrCat(who, " cannot be relied on: ", outcome.error);
  }
  run_.MergeFrom(outcome.report);
  run_.mutable_warnings()->Add(outcome.warnings.begin(), outcome.warnings.end());
  run_.set_state(outcome.error.empty() ? v1::RUN_STATE_DONE : v1::RUN_STATE_FAILED);
  run_.set_error(outcome.error);
  *run_.mutable_end_time() = Now();
}

bool RunUpdate::Store(Sql& sql, uint64_t lease, const store::Caller& caller) {
  const uint64_t id = run_.id();
  if (packed_answer_) {
    if (!store::HoldAndAddObservation(sql, before_, lease, caller, *packed_answer_)) return false;
  } else {
    if (!store::HoldRun(sql, before_, lease, caller).ok()) return false;
    const absl::StatusOr<v1::Run> stored = store::GetRun(sql, id);
    if (!stored.ok() || !store::SameRun(*stored, before_)) return false;
    if (store::GetStep(sql, id, run_.steps_done())) return false;
  }
  if (step_) store::AddStep(sql, id, *step_, packed_step_, packed_notes_);
  store::AddEvents(sql, id, events_);
  if (snapshot_ && step_) store::SetSnapshot(sql, id, {step_->sequence(), *snapshot_});
  RunKindOf(run_.spec()).Store(sql, products_, run_);
  if (run_.state() != before_.state() || reported_) store::UpdateRun(sql, run_);
  if (run_.has_tester_report() && !tester_at_fault_) store::AddToSiteRecord(sql, run_);
  return true;
}

}  // namespace nanoate
