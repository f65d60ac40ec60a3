#pragma once

#include <functional>
#include <memory>

#include "nanoate/v1/checks.pb.h"
#include "server/checks/checkable.h"

namespace nanoate {

// How a strategy wants to be checked.
struct CheckPolicy {
  // It weighs noisy readings itself, so each step is read once.
  bool weighs = false;
  // It spends a step on confirming its outcome, which the checks leave room for.
  bool confirms = false;
  // One check for so many of its steps.
  int steps_for_check = 4;
  // Reads beyond the margin, where one part has many places for an intermittent fault.
  int more_if_intermittent = 0;
  // The share of a step's readings that it can do without.
  double doubtful_share = 0.002;
  // Every contact of the probe is expected to show both levels, not only some.
  bool watches_contacts = false;
  // Its readings may well be constant, as those of a circuit that is.
  bool only_failure_blames_probe = false;
};

using MakeCheckable = std::function<std::unique_ptr<Checkable>(const Noise&)>;

// Carries a strategy out on a tester that may misread. While the tester has not been caught out,
// steps pass through, and now and then an earlier one is asked again. A disagreement leads to an
// inquiry, which tells misreads, intermittent faults and a changed chip apart. The strategy then
// begins anew, and gets only readings that repeats have decided. An escape rate that was asked for
// is met by more reads, or the run fails.
std::unique_ptr<Strategy> MakeCheckedRun(v1::Fabric fabric, const v1::Checks& checks,
                                         const CheckPolicy& policy, MakeCheckable make);

}  // namespace nanoate
