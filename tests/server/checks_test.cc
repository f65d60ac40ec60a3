// Runs on testers that misread, through the real service.
#include <gmock/gmock.h>

#include "absl/strings/match.h"
#include "client/connection/calls.h"
#include "client/simulator/tester.h"
#include "server/diagnosis/strategies.h"
#include "tests/support/basics.h"
#include "tests/support/service.h"

namespace nanoate {
namespace {

using testing::Contains;
using testing::HasSubstr;
using testing::IsEmpty;

struct Subject {
  std::string name;
  v1::Fabric fabric;
  std::string faults;
};

void PrintTo(const Subject& subject, std::ostream* out) { *out << subject.name; }

class OnBench : public testing::TestWithParam<Subject> {
 protected:
  struct Result {
    v1::Run run;
    Score score;
  };

  static std::unique_ptr<SimChip> Chip(int seed, const std::string& bench) {
    return Sim(GetParam().fabric, absl::StrCat("seed=", seed, ",", GetParam().faults, ",", bench));
  }

  Result Tested(int seed, const std::string& bench, const std::string& spec = "") {
    const auto chip = Chip(seed, bench);
    const std::string name = absl::StrCat("chip", ++chips_);
    Result result{service_.Run(name, GetParam().fabric, *chip, spec)};
    if (result.run.has_test()) result.score = chip->Judge(service_.Defects(name));
    return result;
  }

  Service service_;
  int chips_ = 0;
};

TEST_P(OnBench, ATruthfulTesterDrawsNoBlameAndFewSteps) {
  for (int seed = 1; seed <= 3; ++seed) {
    const Played unchecked = PlayTest(GetParam().fabric, *Chip(seed, ""));
    const v1::Run run = Tested(seed, "").run;
    // A default run on so small a chip warns of its weak bound, and of nothing else.
    EXPECT_EQ(run.warnings_size(), run.tester_report().escape_bound() > 1e-3);
    EXPECT_THAT(run.warnings(), testing::Each(HasSubstr("--escape-rate")));
    EXPECT_GT(run.reconfigurations(), unchecked.reconfigurations);
    EXPECT_LE(4 * run.reconfigurations(), 5 * unchecked.reconfigurations);
    EXPECT_EQ(service_.Defects(run.chip()).codes(), unchecked.outcome.defects.value().codes());
    EXPECT_EQ(run.tester_report().misread_rate(), 0);
    EXPECT_GT(run.tester_report().escape_bound(), 0);
  }
}

TEST_P(OnBench, MisreadsCostStepsAndNothingEscapes) {
  for (int seed = 1; seed <= 2; ++seed) {
    const Result truthful = Tested(seed, "");
    for (const auto& [bench, points, times] : {std::tuple("misread=0.001", 0.02, 5),
                                               {"misread_up=0.01", 0.05, 8},
                                               {"misread_down=0.01", 0.05, 8},
                                               {"misread=0.01", 0.05, 8}}) {
      SCOPED_TRACE(bench);
      const Result noisy = Tested(seed, bench);
      EXPECT_EQ(noisy.score.escapes, 0);
      EXPECT_GT(noisy.score.recovery(), truthful.score.recovery() - points);
      EXPECT_LE(noisy.run.reconfigurations(), times * truthful.run.reconfigurations());
      EXPECT_LE(noisy.run.tester_report().escape_bound(), 1e-6);
      EXPECT_THAT(noisy.run.warnings(), Contains(HasSubstr("misread")));
    }
  }
  EXPECT_NEAR(Tested(1, "misread=0.01").run.tester_report().misread_rate(), 0.01, 0.004);
}

TEST_P(OnBench, IntermittentPartsAreNamedAndNotUsed) {
  const Result truthful = Tested(1, "");
  const Result wavering = Tested(1, "intermittent=0.1");
  EXPECT_TRUE(wavering.run.tester_report().intermittent());
  EXPECT_LE(wavering.score.escapes, 1);
  EXPECT_GT(wavering.score.recovery(), truthful.score.recovery() - 0.15);
  EXPECT_LE(wavering.run.reconfigurations(), 12 * truthful.run.reconfigurations());
  const v1::DefectMap map = Must(call::GetDefectMap(service_.client(), wavering.run.chip()));
  const auto named = [](const auto& fault) {
    return fault.first == "intermittent" || absl::StrContains(fault.first, "unreliable");
  };
  EXPECT_TRUE(std::ranges::any_of(map.faults(), named));
}

TEST_P(OnBench, ASwappedChipOrHeavyNoiseLeavesNoMap) {
  const uint64_t steps = Tested(1, "").run.reconfigurations();
  for (const std::string& bench :
       {std::string("misread=0.3"), absl::StrCat("swap=", steps / 3),
        absl::StrCat("swap=", steps / 2), absl::StrCat("swap=", steps - 2)}) {
    SCOPED_TRACE(bench);
    const v1::Run run = Tested(1, bench).run;
    EXPECT_EQ(run.state(), v1::RUN_STATE_FAILED);
    EXPECT_THAT(run.error(), HasSubstr(bench[0] == 's' ? "the chip has changed" : "too noisy"));
    EXPECT_THAT(run.error(), HasSubstr("the tester"));
    EXPECT_LE(run.reconfigurations(), steps + 25);
    EXPECT_FALSE(call::GetDefectMap(service_.client(), run.chip()).ok());
  }
}

TEST_P(OnBench, ADeadProbeIsNamed) {
  EXPECT_THAT(Tested(1, "dead=0").run.warnings(), Contains(HasSubstr("probe and its contact")));
}

TEST_P(OnBench, AGivenRateIsReckonedWithFromTheStart) {
  const v1::Run run = Tested(1, "", "checks {misread: 0.001 escape_rate: 1e-9}").run;
  EXPECT_LE(run.tester_report().escape_bound(), 1e-9);
  EXPECT_THAT(run.warnings(), IsEmpty());
}

TEST_P(OnBench, RestartsChangeNoOutcome) {
  const auto chip = Chip(1, "misread=0.01");
  const v1::Run whole = service_.Run("whole", GetParam().fabric, *chip);
  const uint64_t id = service_.Begin("broken", GetParam().fabric).id();
  v1::SubmitObservationRequest request;
  request.set_run_id(id);
  request.add_capabilities(v1::CAPABILITY_CROSSBAR);
  v1::Step step =
      Must(RPC(service_, GetStep, absl::StrCat("capabilities: CAPABILITY_CROSSBAR run_id: ", id)))
          .step();
  for (bool more = true; more;) {
    if (step.sequence() < 24 ? step.sequence() % 3 == 0 : step.sequence() % 97 == 0)
      service_.Restart();
    request.mutable_observation()->set_sequence(step.sequence());
    request.mutable_observation()->set_data(Must(chip->Apply(step)));
    const auto turn = Must(service_.client().Call<v1::SubmitObservationResponse>(request));
    more = turn.has_step();
    step = turn.step();
  }
  EXPECT_EQ(Must(call::GetRun(service_.client(), id)).steps_done(), whole.steps_done());
  EXPECT_EQ(service_.Defects("broken").codes(), service_.Defects("whole").codes());
}

INSTANTIATE_TEST_SUITE_P(
    Kinds, OnBench,
    testing::Values(Subject{"pla", PlaFabric(200, 7, 7, 3), "open=0.09,closed=0.01"},
                    Subject{"mesh", MeshFabric(48, 48, 4), "block=0.1"},
                    Subject{"pool", PoolFabric(4096, 11, 1), "component=0.1"},
                    Subject{"crossbar", CrossbarFabric(48, 48), "open=0.09,closed=0.01"}),
    testing::PrintToStringParamName());

TEST(Checks, APoolsCountThatIsStuckEndsTheRunEarly) {
  const Service service;
  const v1::Fabric pool = PoolFabric(10201, 101, 4);
  const v1::Run run = service.Run("c", pool, *Sim(pool, "component=0.1,dead=1"));
  EXPECT_THAT(run.error(), HasSubstr("every count is 1"));
  EXPECT_LT(run.reconfigurations(), 8);
}

TEST(Checks, ASwapAmongSaturatedCountsIsFound) {
  const Service service;
  const v1::Fabric pool = PoolFabric(10201, 101, 4);
  EXPECT_THAT(service.Run("c", pool, *Sim(pool, "seed=3,component=0.1,swap=5")).error(),
              HasSubstr("the chip has changed"));
}

TEST(Checks, AControlCircuitTellsAFlawlessPoolFromADeadProbe) {
  const Service service;
  const v1::Fabric pool = PoolFabric(1000, 10, 1);
  EXPECT_TRUE(service.Run("a", pool, *Sim(pool, "")).tester_report().flawless_unconfirmed());
  const v1::Run flawless = service.Run("b", pool, *Sim(pool, "control=1"));
  EXPECT_EQ(flawless.test().usable(), 1000);
  // A default run on so small a chip warns of its weak bound, and of nothing else.
  EXPECT_THAT(flawless.warnings(), testing::Each(HasSubstr("--escape-rate")));
  EXPECT_THAT(service.Run("c", pool, *Sim(pool, "component=0.5,control=1,dead=0")).error(),
              HasSubstr("control circuit"));
}

TEST(Checks, RepeatsOfAMeshComeLaterAndAreNewReconfigurations) {
  const v1::Fabric mesh = MeshFabric(16, 16, 3);
  const auto checks = Proto<v1::Checks>("misread: 0.001 escape_rate: 1e-6");
  const auto strategy =
      Must(MakeTestStrategy(mesh, Proto<v1::TestSpec>("strategy: 'adaptive'"), &checks));
  const auto chip = Sim(mesh, "block=0.1");
  std::string last;
  int steps = 0;
  int in_a_row = 0;
  for (auto next = strategy->Next(); next.index() == 0; next = strategy->Next()) {
    const v1::Step& step = std::get<v1::Step>(next);
    EXPECT_EQ(step.reconfiguration(), steps++);
    in_a_row +=
        std::exchange(last, step.mesh().SerializeAsString()) == step.mesh().SerializeAsString();
    Must(strategy->Observe(step, Must(chip->Apply(step))));
  }
  EXPECT_LT(in_a_row, steps / 5);
}

TEST(Checks, BadSpecsAreRefused) {
  const Service service;
  const v1::Fabric mesh = MeshFabric(8, 8, 3);
  Must(call::CreateFabric(service.client(), mesh));
  const auto refusal = [&](const v1::RunSpec& spec) {
    return std::string(
        call::CreateRun(service.client(), "c", mesh.name(), spec).status().message());
  };
  EXPECT_THAT(refusal(Proto<v1::RunSpec>("test {strategy: 'comparator'} checks {misread: 0.01}")),
              HasSubstr("published"));
  EXPECT_THAT(refusal(Proto<v1::RunSpec>("checks {misread: 0.5}")), HasSubstr("misread rate"));
  EXPECT_THAT(refusal(Proto<v1::RunSpec>("checks {escape_rate: nan}")), HasSubstr("escape rate"));
  v1::RunSpec of_the_future;
  v1::RunSpec::GetReflection()->MutableUnknownFields(&of_the_future)->AddLengthDelimited(99, "");
  EXPECT_THAT(refusal(of_the_future), HasSubstr("does not know"));
}

}  // namespace
}  // namespace nanoate
