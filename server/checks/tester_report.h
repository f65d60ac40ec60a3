// What a checked test says of its tester when it ends.
#pragma once

#include <string>

#include "server/checks/probe_watch.h"
#include "server/checks/tester_model.h"
#include "server/strategy.h"

namespace nanoate {

struct CheckTotals {
  int margin = 1;  // The least by which an accepted reading has led.
  uint64_t check_steps = 0;
  bool warns_of_probe = true;
  bool from_patterns = false;  // Its options were chosen when the patterns were exported.
};

// The part of the bound on escapes that is due to intermittent faults; 0 if none were seen.
double IntermittentEscapes(const TesterModel& model, int margin, const Outcome& outcome);

// The chance that a part that the outcome calls good is not.
double EscapeBoundOf(const TesterModel& model, int margin, const Outcome& outcome);

// Gives the outcome its tester report and the warnings that go with it.
void AddTesterReport(const TesterModel& model, const ProbeWatch& probe, const CheckTotals& totals,
                     Outcome& outcome);

// The cause to give when the bound is above the escape rate that was asked for.
std::string RateNotMet(const TesterModel& model, int margin, const Outcome& outcome);

// The cause to give when the model is hopeless.
std::string TooNoisy(const TesterModel& model);

}  // namespace nanoate
