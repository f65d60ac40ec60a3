#include "server/checks/check_schedule.h"

#include "model/step_readings.h"

namespace nanoate {
namespace {

// One check now and one at the end. Every run may have these, however short it is.
constexpr uint64_t kNowAndAtEnd = 2;
// The first check comes early, so that little is lost if the strategy has to begin anew.
constexpr uint64_t kStepsBeforeFirstCheck = 3;

// The checks that the budget keeps for the end: the last one; that and the strategy's confirmation;
// or that and the last chances of anchors whose cells are written over.
constexpr uint64_t kKeptForEnd = 1;
constexpr uint64_t kKeptWithConfirmation = 2;
constexpr uint64_t kKeptWithWrites = 3;

}  // namespace

void CheckSchedule::BeginAttempt() {
  own_reconfiguration_.reset();
  end_checked_ = false;
}

void CheckSchedule::NoteStep(const v1::Step& step) {
  opens_reconfiguration_ = own_reconfiguration_ != step.reconfiguration();
  own_reconfiguration_ = step.reconfiguration();
  own_reconfigurations_ += opens_reconfiguration_;
  just_checked_ = false;
}

void CheckSchedule::NoteCheck(int reads) {
  checks_ += reads;
  just_checked_ = true;
}

bool CheckSchedule::HasRoomFor(uint64_t more) const {
  return (checks_ + more) * steps_for_check_ + confirms_ <= own_reconfigurations_;
}

bool CheckSchedule::MayCheckBefore(const v1::Step& step) const {
  return !just_checked_ && own_reconfiguration_ != step.reconfiguration();
}

bool CheckSchedule::AllowsLastChance() const {
  return checks_ < kNowAndAtEnd || HasRoomFor(kNowAndAtEnd);
}

bool CheckSchedule::IsDueBefore(const v1::Step& step, int reads) const {
  const uint64_t kept = ReadsLastingState(step) ? kKeptWithWrites
                        : confirms_             ? kKeptWithConfirmation
                                                : kKeptForEnd;
  return HasRoomFor(reads + kept) ||
         (checks_ == 0 && !confirms_ && own_reconfigurations_ >= kStepsBeforeFirstCheck);
}

bool CheckSchedule::TakeCheckAtEnd(const Outcome& outcome, bool urgent) {
  if (end_checked_) return false;
  end_checked_ = urgent || outcome.readings_asked_again == 0 || HasRoomFor(kKeptWithConfirmation);
  return end_checked_;
}

}  // namespace nanoate
