#pragma once

#include <cstdint>

#include "server/checks/checked_run.h"
#include "server/checks/tester_model.h"

namespace nanoate {

// Finds the cheapest way to an escape rate that the user has asked for. The bound falls with the
// number of readings that were compared, and much faster with the margin. So a run that is nearly
// there reads its anchors a few more times, and any other begins anew with a higher margin.
class AskedRate {
 public:
  struct Remedy {
    enum Kind { kNoneNeeded, kReadAnchor, kRaiseMargin, kOutOfReach };

    Kind kind = kNoneNeeded;
    int margin = 0;  // With kRaiseMargin.
  };

  explicit AskedRate(const CheckPolicy& policy) : repeats_steps_(!policy.weighs) {}

  void BeginAttempt() { steps_ = readings_ = anchor_reads_ = 0; }
  void NoteStep(size_t readings);

  // Before the first step, which has so many readings: the margin, `margin` or more, with which a
  // run of the usual length is cheapest.
  int MarginToBeginWith(const TesterModel& model, int margin, size_t readings_of_step) const;

  // What to do now that an attempt with this margin has an outcome.
  Remedy Choose(const TesterModel& model, int margin, const Outcome& outcome,
                size_t readings_of_anchor);

 private:
  const bool repeats_steps_;  // Else a higher margin brings no more readings to compare.
  // Of the present attempt.
  uint64_t steps_ = 0;
  uint64_t readings_ = 0;
  uint64_t anchor_reads_ = 0;
};

}  // namespace nanoate
