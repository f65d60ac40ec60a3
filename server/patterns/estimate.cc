// Our strategies adapt to what they find, so there is no formula for their length. The estimate
// plays the test on a flawless chip, and counts. For a large chip that would take as long as a
// test, so it counts round 1 of the stored patterns, which needs no answers.
#include "server/patterns/estimate.h"

#include "model/base/abandon.h"
#include "model/fabric.h"
#include "model/port/flawless.h"
#include "model/port/test_port.h"
#include "server/checks/checked_rounds.h"
#include "server/checks/tester_model.h"
#include "server/diagnosis/strategies.h"

namespace nanoate {
namespace {

constexpr uint64_t kMostSitesToPlay = uint64_t{1} << 24;

v1::EstimateTestResponse CountFirstRound(const v1::Fabric& fabric, const v1::Checks& checks,
                                         const TestPort& port) {
  v1::EstimateTestResponse counts;
  CheckedRounds test(fabric, checks, MakeRoundTest(fabric));
  for (const v1::Step* step : test.PlanRound()) {
    counts.set_reconfigurations(counts.reconfigurations() + 1);
    counts.set_tester_cycles(counts.tester_cycles() + port.CyclesOf(*step));
  }
  return counts;
}

absl::StatusOr<v1::EstimateTestResponse> CountOnFlawlessChip(const v1::Fabric& fabric,
                                                             const v1::TestSpec& spec,
                                                             const v1::Checks& checks,
                                                             const TestPort& port) {
  ASSIGN_OR_RETURN(const std::unique_ptr<Strategy> test, MakeTestStrategy(fabric, spec, &checks));
  v1::EstimateTestResponse counts;
  for (uint64_t sequence = 0;; ++sequence) {
    StopIfAbandoned();
    std::variant<v1::Step, Outcome> next = test->Next();
    auto* step = std::get_if<v1::Step>(&next);
    if (step == nullptr) return counts;
    step->set_sequence(sequence);
    counts.set_reconfigurations(step->reconfiguration() + 1);
    counts.set_tester_cycles(counts.tester_cycles() + port.CyclesOf(*step));
    v1::Observation observation;
    observation.set_sequence(sequence);
    observation.set_data(FlawlessAnswer(fabric, *step));
    RETURN_IF_ERROR(test->Take(*step, observation));
  }
}

}  // namespace

absl::StatusOr<v1::EstimateTestResponse> EstimateTestTime(const v1::Fabric& fabric,
                                                          v1::TestSpec spec, const v1::Port& port) {
  RETURN_IF_ERROR(CompleteTestSpec(fabric, spec));
  if (spec.strategy() == "comparator") return EstimateTest(fabric, spec);
  if (!(fabric.has_pla() || fabric.has_mesh()) || !IsDefaultTest(fabric, spec)) {
    return Invalid(
        "only the comparator strategy and nanoate's own strategies for PLA arrays and meshes have "
        "a time model");
  }
  ASSIGN_OR_RETURN(const TestPort test_port,
                   TestPort::Of(fabric, port, port.parallel_chains() > 1));
  v1::Checks checks;
  RETURN_IF_ERROR(CompleteChecks(checks));
  v1::TestSpec of_rounds;
  RETURN_IF_ERROR(CompleteTestSpec(fabric, of_rounds));
  v1::EstimateTestResponse estimate;
  if (spec.strategy() == of_rounds.strategy() && SiteCount(fabric) > kMostSitesToPlay) {
    estimate = CountFirstRound(fabric, checks, test_port);
  } else {
    ASSIGN_OR_RETURN(estimate, CountOnFlawlessChip(fabric, spec, checks, test_port));
  }
  estimate.set_seconds(static_cast<double>(estimate.tester_cycles()) /
                       test_port.completed().clock_hz());
  estimate.set_may_take_more(true);
  return estimate;
}

}  // namespace nanoate
