// What a run states as its bound on escapes, and what a user can ask of it.
#include <gmock/gmock.h>

#include <map>

#include "server/checks/statistics.h"
#include "server/checks/tester_model.h"
#include "server/diagnosis/strategies.h"
#include "server/floor/kinds/run_kind.h"
#include "server/online/misread_guard.h"
#include "tests/support/service.h"

namespace nanoate {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

class EscapeBounds : public testing::Test {
 protected:
  static v1::Checks Completed(absl::string_view text) {
    auto checks = Proto<v1::Checks>(text);
    Must(CompleteChecks(checks));
    return checks;
  }

  v1::Run Tested(const v1::Fabric& fabric, const std::string& faults, const std::string& spec) {
    return service_.Run(absl::StrCat("chip", ++chips_), fabric, *Sim(fabric, faults), spec);
  }
  v1::Run TestedTiny(const std::string& spec) { return Tested(tiny_, "open=0.1", spec); }

  std::vector<v1::Step> StepsOfScan(const v1::Checks& checks) const {
    const auto chip = Sim(tiny_, "open=0.1");
    const auto scan =
        Must(MakeTestStrategy(tiny_, Proto<v1::TestSpec>("strategy: 'scan'"), &checks));
    std::vector<v1::Step> steps;
    for (auto next = scan->Next(); next.index() == 0; next = scan->Next()) {
      const v1::Step& step = steps.emplace_back(std::get<v1::Step>(next));
      Must(scan->Observe(step, Must(chip->Apply(step))));
    }
    return steps;
  }

  const v1::Fabric tiny_ = PlaFabric(4, 7, 7, 3);
  Service service_;
  int chips_ = 0;
};

TEST_F(EscapeBounds, TheUpperCountIsAtLeastThePoissonLimit) {
  for (const auto& [seen, limit] : {std::pair(0, 2.996), {1, 4.744}, {10, 16.96}, {100, 118.08}})
    EXPECT_GE(UpperCount(seen), limit);
  EXPECT_NEAR(EscapesAt(RateAllowed(1e-6, 3), 3), 1e-6, 1e-12);
}

TEST_F(EscapeBounds, ARateThatIsAskedForIsMetOnEveryKindOfFabric) {
  for (const auto& [fabric, faults] : {std::pair(tiny_, "open=0.1"),
                                       {MeshFabric(8, 8, 3), "block=0.1"},
                                       {PoolFabric(400, 10, 1), "component=0.1"},
                                       {CrossbarFabric(8, 8), "open=0.1"}}) {
    for (const double rate : {1e-2, 1e-6, 1e-12}) {
      SCOPED_TRACE(absl::StrCat(fabric.name(), " at ", rate));
      const v1::Run run = Tested(fabric, faults, absl::StrCat("checks {escape_rate: ", rate, "}"));
      EXPECT_EQ(run.state(), v1::RUN_STATE_DONE) << run.error();
      EXPECT_LE(run.tester_report().escape_bound(), rate);
    }
  }
}

TEST_F(EscapeBounds, MeetingARateCostsAFewReadsOfEachStep) {
  const v1::Run plain = TestedTiny("");
  const v1::Run asked = TestedTiny("checks {escape_rate: 1e-6}");
  EXPECT_LE(asked.reconfigurations(), 5 * plain.reconfigurations());
  EXPECT_EQ(service_.Defects(asked.chip()).codes(), service_.Defects(plain.chip()).codes());
  EXPECT_THAT(asked.warnings(), IsEmpty());
}

TEST_F(EscapeBounds, ARateThatIsOutOfReachFailsTheRun) {
  const v1::Run run = Tested(PlaFabric(200, 7, 7, 3), "open=0.09,closed=0.01,intermittent=0.1",
                             "checks {escape_rate: 1e-12}");
  EXPECT_EQ(run.state(), v1::RUN_STATE_FAILED);
  EXPECT_THAT(run.error(), AllOf(HasSubstr("1e-12 was asked for"), HasSubstr("intermittent")));
  EXPECT_FALSE(call::GetDefectMap(service_.client(), run.chip()).ok());
}

TEST_F(EscapeBounds, AGuessNeverImprovesTheBound) {
  const v1::Run plain = TestedTiny("");
  const v1::Run guessed = TestedTiny("checks {misread: 1e-9}");
  EXPECT_EQ(guessed.reconfigurations(), plain.reconfigurations());
  EXPECT_EQ(guessed.tester_report().escape_bound(), plain.tester_report().escape_bound());
}

TEST_F(EscapeBounds, ADefaultRunWarnsOfAWeakBound) {
  EXPECT_THAT(TestedTiny("").warnings(), ElementsAre(HasSubstr("--escape-rate")));
  const v1::Run large = Tested(PlaFabric(4000, 7, 7, 3), "open=0.1", "");
  EXPECT_LE(large.tester_report().escape_bound(), 1e-3);
  EXPECT_THAT(large.warnings(), IsEmpty());
}

TEST_F(EscapeBounds, EachRepeatHasANumberOfItsOwn) {
  for (const char* checks : {"", "escape_rate: 1e-6"}) {
    std::map<std::string, uint32_t> times;
    const std::vector<v1::Step> steps = StepsOfScan(Completed(checks));
    for (const v1::Step& step : steps)
      EXPECT_EQ(step.repeat(), times[step.pla().SerializeAsString()]++);
    EXPECT_LT(times.size(), steps.size());
  }
}

TEST_F(EscapeBounds, ARunOfAnOlderVersionKeepsItsSteps) {
  const std::vector<v1::Step> steps = StepsOfScan(Proto<v1::Checks>("escape_rate: 1e-6"));
  EXPECT_EQ(steps.size(), StepsOfScan(Completed("")).size());
  for (const v1::Step& step : steps) EXPECT_EQ(step.repeat(), 0);
}

TEST_F(EscapeBounds, ACopiedSpecAsksForNoMoreThanItsOriginal) {
  v1::Checks copy = Completed("");
  Must(CompleteChecks(copy));
  EXPECT_FALSE(copy.escape_rate_asked());
  copy.set_escape_rate(1e-9);
  Must(CompleteChecks(copy));
  EXPECT_TRUE(copy.escape_rate_asked());

  auto old = Proto<v1::RunSpec>("test {} checks {escape_rate: 1e-6}");
  v1::RunSpec now = old;
  *now.mutable_checks() = Completed("");
  EXPECT_TRUE(SameRequest(old, now));
  *now.mutable_checks() = Completed("escape_rate: 1e-6");
  EXPECT_FALSE(SameRequest(old, now));
  MarkAsCompleted(*old.mutable_checks());
  Must(CompleteChecks(*old.mutable_checks()));
  EXPECT_FALSE(old.checks().escape_rate_asked());
}

TEST_F(EscapeBounds, AnOnlineRunFollowsTheSameRules) {
  const auto concluded = [](absl::string_view checks, uint64_t readings) {
    stored::v1::OnlineMisreads state;
    MisreadGuard guard(Completed(checks), 0, state);
    Must(guard.Reconsider(100, false));
    guard.Count(readings, 0);
    Outcome outcome;
    guard.Conclude(outcome);
    return outcome;
  };
  EXPECT_THAT(concluded("", 1000).warnings, ElementsAre(HasSubstr("--escape-rate")));
  EXPECT_THAT(concluded("", 100'000).warnings, IsEmpty());
  EXPECT_NEAR(concluded("misread: 1e-9", 1000).report.tester_report().escape_bound(), 3e-3, 1e-9);
  const Outcome asked = concluded("escape_rate: 1e-6", 1000);
  EXPECT_EQ(asked.error, "");
  EXPECT_LE(asked.report.tester_report().escape_bound(), 1e-6);
  EXPECT_THAT(concluded("escape_rate: 1e-6", 10).error, HasSubstr("1e-06 was asked for"));
}

}  // namespace
}  // namespace nanoate
