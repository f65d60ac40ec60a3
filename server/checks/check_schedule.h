#pragma once

#include <cstdint>
#include <optional>

#include "server/checks/checked_run.h"

namespace nanoate {

// Decides when a run spends a step on a check. The checks have a budget, which grows with the
// strategy's own reconfigurations.
class CheckSchedule {
 public:
  explicit CheckSchedule(const CheckPolicy& policy)
      : steps_for_check_(policy.steps_for_check), confirms_(policy.confirms) {}

  void BeginAttempt();
  void NoteStep(const v1::Step& step);
  void NoteCheck(int reads);

  bool has_begun() const { return own_reconfigurations_ > 0; }
  // Whether the step that was noted last is the first window of its reconfiguration.
  bool opens_reconfiguration() const { return opens_reconfiguration_; }

  // No check comes straight after another, or between the windows of a reconfiguration.
  bool MayCheckBefore(const v1::Step& step) const;
  // Whether an anchor that is about to be written over may still be asked.
  bool AllowsLastChance() const;
  // Whether the budget now has room for a check of so many reads, besides those at the end.
  bool IsDueBefore(const v1::Step& step, int reads) const;
  // True at most once in an attempt. The check may be left out, unless it is `urgent`, if the
  // strategy has asked some readings again by itself.
  bool TakeCheckAtEnd(const Outcome& outcome, bool urgent);

 private:
  bool HasRoomFor(uint64_t more) const;

  const uint64_t steps_for_check_;
  const bool confirms_;
  uint64_t checks_ = 0;
  uint64_t own_reconfigurations_ = 0;
  std::optional<uint64_t> own_reconfiguration_;  // The strategy's number of its last step.
  bool opens_reconfiguration_ = false;
  bool just_checked_ = false;
  bool end_checked_ = false;
};

}  // namespace nanoate
