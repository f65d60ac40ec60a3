#pragma once

#include <optional>

#include "server/checks/ballot.h"

namespace nanoate {

// The strategy's steps while they are being read: the one whose answer the strategy waits for, and
// perhaps the one after it. Noise lingers from one read to the next, so the two take turns.
class Polls {
 public:
  struct Poll {
    bool Settled(const Noise& noise, double doubtful_share) const {
      return ballot && ballot->Settled(noise, doubtful_share);
    }

    v1::Step step;
    std::optional<Ballot> ballot;  // From the first answer on.
    bool counted = false;          // The model of the tester has had its first reads.
  };

  // Drops the steps of an attempt that is over.
  void BeginAttempt();
  // Keeps the reads of an inquiry, which serve again if the strategy takes that step.
  void Keep(const v1::Step& step, const Ballot& ballot) { inquired_ = Poll{step, ballot, true}; }

  void Begin(v1::Step step);
  // The step that the strategy will take after the one that was begun.
  void LookAhead(v1::Step next) { ahead_ = Poll{std::move(next)}; }
  // These need a step that has been begun, and not ended.
  const Poll& waiting() const { return waiting_.value(); }
  const Poll& TakeTurn(const Noise& noise, double doubtful_share);
  // The answer to the step whose turn it was.
  void Add(const v1::Fabric& fabric, const v1::Observation& observation);
  v1::Step End();

 private:
  std::optional<Poll> waiting_;
  std::optional<Poll> ahead_;
  std::optional<Poll> inquired_;
  bool asked_ahead_ = false;
  bool ahead_is_due_ = false;
};

}  // namespace nanoate
