// The checks inside stored patterns, around a strategy that only notes what it is told.
#include "server/checks/checked_rounds.h"

#include <gmock/gmock.h>

#include <random>

#include "tests/support/basics.h"

namespace nanoate {
namespace {

using testing::AllOf;
using testing::Contains;
using testing::HasSubstr;
using testing::IsEmpty;

class RoundChecks : public testing::Test {
 protected:
  static constexpr uint32_t kBlocksOfDie = 500;  // Each step reads one byte from each.

  struct Told {
    std::vector<std::string> answers;
    size_t wrong_and_decided = 0;
    bool contradicts = false;
  };

  // Two rounds, of 40 steps and of 5.
  class Noting : public RoundStrategy {
   public:
    explicit Noting(Told& told) : told_(told) {}

    std::vector<v1::Step> PlanRound() override {
      std::vector<v1::Step> steps(planned_ == 0 ? 40 : planned_ == 40 ? 5 : 0);
      for (v1::Step& step : steps) {
        step.set_observation_bytes(kBlocksOfDie);
        v1::PlaProbe& probe = *step.mutable_pla()->add_probes();
        probe.set_block_count(kBlocksOfDie);
        probe.mutable_program()->set_and_plane(std::string(8, '\0'));
        probe.mutable_program()->set_or_plane(std::string(8, '\0'));
        probe.set_patterns(std::string(1, static_cast<char>(planned_++)));
      }
      return steps;
    }

    void Weigh(const v1::Step& step, absl::string_view seen, const Doubts& doubts) override {
      told_.answers.emplace_back(seen);
      const std::string truth = AnswerOfDie(1, step);
      for (size_t i = 0; i < seen.size(); ++i) {
        const int undecided = doubts.undecided.empty() ? 0 : doubts.undecided[i];
        told_.wrong_and_decided += ((seen[i] ^ truth[i]) & ~undecided) != 0;
      }
    }

    Outcome Conclude() override { return Outcome{.contradicted = told_.contradicts}; }

   private:
    Told& told_;
    int planned_ = 0;
  };

  static std::string AnswerOfDie(int die, const v1::Step& step) {
    std::mt19937 random(1000 * die + step.pla().probes(0).patterns()[0]);
    std::string answer(kBlocksOfDie, '\0');
    for (char& byte : answer) byte = static_cast<char>(random());
    return answer;
  }

  CheckedRounds& Begin(absl::string_view text) {
    auto checks = Proto<v1::Checks>(text);
    Must(CompleteChecks(checks));
    told_ = Told();
    return rounds_.emplace(PlaFabric(kBlocksOfDie, 8, 8, 8), checks,
                           std::make_unique<Noting>(told_));
  }

  // Die 2 takes the place of die 1 from the step `swap` on.
  absl::Status PlayRound(double misread = 0, size_t swap = SIZE_MAX) {
    std::vector<std::string> answers;
    for (const v1::Step* step : rounds_->PlanRound()) {
      std::string answer = AnswerOfDie(answers.size() < swap ? 1 : 2, *step);
      for (size_t bit = 0; misread > 0 && bit < 8 * answer.size(); ++bit) {
        if (noise_() < misread * std::mt19937::max())
          answer[bit / 8] ^= static_cast<char>(1 << bit % 8);
      }
      answers.push_back(std::move(answer));
    }
    return rounds_->TakeRound(answers);
  }

  static std::string RefusalOf(const absl::Status& status) {
    EXPECT_TRUE(absl::IsFailedPrecondition(status)) << status;
    return std::string(status.message());
  }

  Told told_;
  std::optional<CheckedRounds> rounds_;
  std::mt19937 noise_{1};
};

TEST_F(RoundChecks, ByDefaultOneStepInTenIsPlayedAgain) {
  CheckedRounds& rounds = Begin("");
  EXPECT_EQ(rounds.PlanRound().size(), 44);
  Must(PlayRound());
  EXPECT_EQ(told_.answers.size(), 40);
  EXPECT_EQ(rounds.Conclude().report.tester_report().readings(), 4 * 2 * 8 * kBlocksOfDie);
  EXPECT_EQ(rounds.PlanRound().size(), 5 + 2 + 1);
  Must(PlayRound());
  EXPECT_THAT(rounds.PlanRound(), IsEmpty());

  const Outcome outcome = rounds.Conclude();
  EXPECT_EQ(outcome.error, "");
  EXPECT_EQ(told_.wrong_and_decided, 0);
  EXPECT_EQ(outcome.report.tester_report().check_steps(), 7);
  EXPECT_THAT(outcome.warnings, Contains(HasSubstr("--escape-rate")));
}

TEST_F(RoundChecks, NoiseFailsTheDefaultAndTheAdvisedRateCopesWithIt) {
  Begin("");
  const std::string refusal = RefusalOf(PlayRound(0.002));
  EXPECT_THAT(told_.answers, IsEmpty());
  EXPECT_TRUE(rounds_->Conclude().tester_at_fault);
  EXPECT_THAT(rounds_->PlanRound(), IsEmpty());
  const std::string option = "--misread ";
  ASSERT_THAT(refusal, HasSubstr(option));

  Begin(absl::StrCat("misread: ", std::stod(refusal.substr(refusal.find(option) + option.size()))));
  Must(PlayRound(0.002));
  Must(PlayRound(0.002));
  const Outcome outcome = rounds_->Conclude();
  EXPECT_EQ(told_.wrong_and_decided, 0);
  EXPECT_LE(outcome.report.tester_report().escape_bound(), 1e-6);
  EXPECT_NEAR(outcome.report.tester_report().misread_rate(), 0.002, 0.0005);
}

TEST_F(RoundChecks, MoreNoiseThanWasPlannedForFails) {
  Begin("misread: 0.0001");
  EXPECT_THAT(RefusalOf(PlayRound(0.012)), HasSubstr("--misread 0.02"));
}

TEST_F(RoundChecks, ASwapIsFoundWhereverItComes) {
  for (const char* checks : {"", "misread: 0.001"}) {
    const size_t steps = Begin(checks).PlanRound().size();
    for (size_t swap = 1; swap < steps; swap += steps / 40) {
      Begin(checks);
      EXPECT_THAT(RefusalOf(PlayRound(0, swap)), HasSubstr("changed during round 1")) << swap;
    }
  }
}

TEST_F(RoundChecks, ALaterRoundOfAnotherDieIsRefused) {
  Begin("");
  Must(PlayRound());
  EXPECT_THAT(RefusalOf(PlayRound(0, 0)), HasSubstr("same die"));
}

TEST_F(RoundChecks, ARateThatIsAskedForIsMetByRoundOne) {
  for (const double rate : {1e-2, 1e-6, 1e-12}) {
    Begin(absl::StrCat("escape_rate: ", rate));
    Must(PlayRound());
    const Outcome outcome = rounds_->Conclude();
    EXPECT_EQ(outcome.error, "");
    EXPECT_LE(outcome.report.tester_report().escape_bound(), rate);
    EXPECT_THAT(outcome.warnings, IsEmpty());
  }
}

TEST_F(RoundChecks, AnswersThatNoChipGivesFailAtOneRead) {
  Begin("");
  told_.contradicts = true;
  Must(PlayRound());
  EXPECT_THAT(rounds_->Conclude().error, AllOf(HasSubstr("no chip"), HasSubstr("--misread 0.")));
}

TEST_F(RoundChecks, ADeadProbeIsNamedAndAnswersThatDoNotFitChangeNothing) {
  CheckedRounds& rounds = Begin("");
  std::vector<std::string> answers(rounds.PlanRound().size());
  EXPECT_TRUE(absl::IsInvalidArgument(rounds.TakeRound({})));
  EXPECT_TRUE(absl::IsInvalidArgument(rounds.TakeRound(answers)));
  for (std::string& answer : answers) answer.resize(kBlocksOfDie);
  Must(rounds.TakeRound(answers));
  EXPECT_THAT(rounds.Conclude().warnings, Contains(HasSubstr("check the probe")));
}

}  // namespace
}  // namespace nanoate
