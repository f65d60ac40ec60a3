#pragma once

#include <vector>

#include "server/checks/checkable.h"

namespace nanoate {

// A test in rounds. A round is a batch of steps that needs no answer until its end, so that a
// tester can play it from a stored file. The same answers always lead to the same steps. Not
// thread-safe.
class RoundStrategy {
 public:
  virtual ~RoundStrategy() = default;

  // The next round, once every step of the last has been weighed; empty if the test is over. The
  // first round depends on the fabric alone. Each step is a whole reconfiguration, however large
  // that is, and has neither its sequence nor its reconfiguration set.
  virtual std::vector<v1::Step> PlanRound() = 0;

  // Takes in the answer to the round's next step. They come in the order of the plan.
  virtual void Weigh(const v1::Step& step, absl::string_view seen, const Doubts& doubts) = 0;

  // After any round: all that has been proven so far. The test can go on afterwards.
  virtual Outcome Conclude() = 0;
};

}  // namespace nanoate
