#include "server/checks/polls.h"

#include <utility>

namespace nanoate {

void Polls::BeginAttempt() {
  waiting_.reset();
  ahead_.reset();
  asked_ahead_ = false;
}

void Polls::Begin(v1::Step step) {
  if (inquired_ && inquired_->step.SerializeAsString() == step.SerializeAsString())
    ahead_ = std::exchange(inquired_, std::nullopt);
  waiting_ = ahead_ ? std::exchange(ahead_, std::nullopt) : Poll{std::move(step)};
  // What was asked last is now the step that waits, or is done with.
  ahead_is_due_ = std::exchange(asked_ahead_, false);
}

const Polls::Poll& Polls::TakeTurn(const Noise& noise, double doubtful_share) {
  asked_ahead_ = ahead_is_due_ && ahead_ && !ahead_->Settled(noise, doubtful_share);
  ahead_is_due_ = !asked_ahead_;
  return (asked_ahead_ ? ahead_ : waiting_).value();
}

void Polls::Add(const v1::Fabric& fabric, const v1::Observation& observation) {
  Poll& poll = (asked_ahead_ ? ahead_ : waiting_).value();
  if (!poll.ballot) poll.ballot.emplace(StepReadings(fabric, poll.step));
  poll.ballot->Add(observation);
}

v1::Step Polls::End() { return std::exchange(waiting_, std::nullopt).value().step; }

}  // namespace nanoate
