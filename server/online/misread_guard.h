#pragma once

#include "nanoate/stored/v1/online_state.pb.h"
#include "nanoate/v1/checks.pb.h"
#include "server/online/setup.h"
#include "server/strategy.h"

namespace nanoate {

// Chooses how often an online test is applied, so that misreads neither hide a fault nor keep
// raising alarms.
class MisreadGuard {
 public:
  // `tested_rate` is from an earlier test of the chip. `state` is kept up to date, and may be
  // empty.
  MisreadGuard(const v1::Checks& checks, double tested_rate, stored::v1::OnlineMisreads& state);

  Voting voting() const { return {state_.passes(), state_.failing_passes()}; }

  void Count(uint64_t readings, uint64_t misreads);

  // Chooses anew if there is reason to, and returns whether the voting has changed. An error if
  // none will do.
  absl::StatusOr<bool> Reconsider(uint64_t readings_of_epoch, bool after_alarm);

  // A misread and a transient fault look alike once the block has been reprogrammed. So after
  // either, the next few failed tests are first applied again as they stand.
  void NoteUnexplainedAlarm();
  bool TakeRetest();

  v1::TesterReport Report() const;
  // Gives the run's outcome that report and its warnings, or an error if the escape rate was asked
  // for and is not met.
  void Conclude(Outcome& outcome) const;

 private:
  double PlannedRate() const;

  const double escape_rate_;
  const bool rate_is_asked_;
  const double prior_rate_;
  stored::v1::OnlineMisreads& state_;
};

}  // namespace nanoate
