// Invariant: the strategy is given only answers of a round whose repeats have shown one chip, and
// no more noise than the margin makes up for.

#include "server/checks/checked_rounds.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "absl/strings/str_format.h"
#include "model/base/text.h"
#include "model/port/flawless.h"
#include "server/checks/statistics.h"
#include "server/checks/tester_report.h"

namespace nanoate {
namespace {

constexpr size_t kStepsForRepeat = 10;
constexpr size_t kLeastRepeats = 2;
// In fewer blocks, the same output line may well be broken in all of them.
constexpr uint32_t kBlocksToWatchContacts = 16;

// The reads are planned to leave the first share of the readings undecided. The test fails at the
// second, if that is more than a few.
constexpr double kPlannedUndecidedShare = 0.002;
constexpr double kMostUndecidedShare = 0.05;
constexpr size_t kFewUndecided = 20;
// One misread takes this much from the lead of a reading.
constexpr int kLeadLostByMisread = 2;

// The misread rate to advise is somewhat above the bound. The least is one that makes a round read
// every step twice. The rate for intermittent faults brings enough reads for their margin.
constexpr double kSlackOfAdvisedRate = 1.5;
constexpr double kLeastAdvisedRate = 1e-4;
constexpr double kAdvisedRateIfIntermittent = 0.05;

// A round that is read once is cut into stretches, each of which ends with a repeat.
struct Stretch {
  size_t repeated;
  size_t last;
};

// Each repeats the step that was played just before the previous repeat. So the spans between a
// step and its repeat overlap, and a chip that is swapped falls into one of them.
std::vector<Stretch> StretchesOf(size_t steps) {
  const size_t count = std::max(kLeastRepeats, (steps + kStepsForRepeat / 2) / kStepsForRepeat);
  std::vector<Stretch> stretches;
  for (size_t i = 1; i <= count; ++i) {
    const size_t repeated = stretches.empty() ? 0 : stretches.back().last;
    stretches.push_back({repeated, (i * steps - 1) / count});
  }
  return stretches;
}

size_t DifferingBits(absl::string_view a, absl::string_view b) {
  size_t count = 0;
  for (size_t i = 0; i < std::min(a.size(), b.size()); ++i)
    count += std::popcount(static_cast<uint8_t>(a[i] ^ b[i]));
  return count;
}

}  // namespace

CheckedRounds::CheckedRounds(v1::Fabric fabric, v1::Checks completed,
                             std::unique_ptr<RoundStrategy> strategy)
    : fabric_(std::move(fabric)),
      strategy_(std::move(strategy)),
      model_(std::move(completed)),
      probe_(fabric_.pla().blocks() >= kBlocksToWatchContacts) {}

const std::vector<const v1::Step*>& CheckedRounds::PlanRound() {
  if (!round_.taken) return round_.plan;
  round_ = Round();
  if (refusal_.ok()) round_.steps = strategy_->PlanRound();
  if (round_.steps.empty()) return round_.plan;
  round_.taken = false;
  round_.plays.resize(round_.steps.size());
  if (++rounds_ == 1) margin_ = FirstMargin();
  round_.reads = ReadsToDecide(margin_, model_.likely_rate(), kPlannedUndecidedShare);

  if (round_.reads == 1) {
    size_t next = 0;
    for (const Stretch& stretch : StretchesOf(round_.steps.size())) {
      while (next <= stretch.last) Play(next++);
      Play(stretch.repeated);
    }
  } else {
    // Noise lingers from one read to the next, so the reads of a step are a whole pass apart.
    for (int read = 0; read < round_.reads; ++read) {
      for (size_t step = 0; step < round_.steps.size(); ++step) Play(step);
    }
  }
  if (anchor_) round_.plan.push_back(&anchor_->step);
  return round_.plan;
}

void CheckedRounds::Play(size_t step) {
  round_.plays[step].push_back(round_.plan.size());
  round_.plan.push_back(&round_.steps[step]);
}

// Round 1 alone gives a valid map, so its own repeats have to bear out a rate that is asked for.
int CheckedRounds::FirstMargin() const {
  int margin = model_.Advise().margin;
  if (!model_.rate_is_asked()) return margin;
  std::vector<double> readings;
  double of_pass = 0;
  for (const v1::Step& step : round_.steps)
    of_pass += readings.emplace_back(StepReadings(fabric_, step).count());
  // A step that is played twice gives twice its readings. One that is played thrice is counted
  // once.
  double of_stretches = 0;
  for (const Stretch& stretch : StretchesOf(readings.size()))
    of_stretches += 2 * std::exchange(readings[stretch.repeated], 0.0);
  while (margin < TesterModel::kMostMargin && model_.ReadingsToReach(model_.escape_rate(), margin) >
                                                  (margin == 1 ? of_stretches : margin * of_pass))
    ++margin;
  return margin;
}

absl::Status CheckedRounds::TakeRound(const std::vector<std::string>& answers) {
  RETURN_IF_ERROR(refusal_);
  if (round_.taken) return Invalid("no round is waiting for its answers");
  if (answers.size() != round_.plan.size()) {
    return Invalid("round ", rounds_, " has ", Counted(round_.plan.size(), "step"), ", but got ",
                   Counted(answers.size(), "answer"));
  }
  for (size_t i = 0; i < answers.size(); ++i) {
    if (answers[i].size() == round_.plan[i]->observation_bytes()) continue;
    return Invalid("the answer to step ", i, " of round ", rounds_, " has ",
                   Counted(answers[i].size(), "byte"), ", not ",
                   round_.plan[i]->observation_bytes());
  }
  round_.taken = true;
  check_steps_ += round_.plan.size() - round_.steps.size();
  refusal_ = JudgeTester(answers);
  if (refusal_.ok()) refusal_ = WeighRound(answers);
  return refusal_;
}

Ballot CheckedRounds::BallotOf(size_t step, const std::vector<std::string>& answers) const {
  Ballot ballot(StepReadings(fabric_, round_.steps[step]));
  v1::Observation observation;
  for (const size_t play : round_.plays[step]) {
    observation.set_data(answers[play]);
    ballot.Add(observation);
  }
  return ballot;
}

// The anchor's span, if there is one, comes last.
std::vector<RepeatSpan> CheckedRounds::SpansOf(const std::vector<std::string>& answers) const {
  std::vector<RepeatSpan> spans;
  for (size_t step = 0; step < round_.steps.size(); ++step) {
    const std::vector<size_t>& plays = round_.plays[step];
    if (plays.size() == 1) continue;
    const StepReadings readings(fabric_, round_.steps[step]);
    const size_t first = spans.size();
    double sum = 0;
    for (size_t i = 1; i < plays.size(); ++i) {
      const size_t mismatches =
          readings.Disagreements(answers[plays[i - 1]], answers[plays[i]]).size();
      spans.push_back({plays[i - 1] + 1, plays[i] + 1, readings.count(), mismatches});
      sum += mismatches;
    }
    const size_t others = spans.size() - first - 1;
    for (size_t i = first; others > 0 && i < spans.size(); ++i)
      spans[i].usual = (sum - spans[i].mismatches) / others;
  }
  if (anchor_) {
    spans.push_back(
        {0, answers.size(), anchor_->comparable(), anchor_->Mismatches(answers.back()).size()});
  }
  return spans;
}

absl::Status CheckedRounds::JudgeTester(const std::vector<std::string>& answers) {
  const std::vector<RepeatSpan> spans = SpansOf(answers);
  const std::optional<size_t> change = FindChipChange(spans);
  if (change && *change == 0) {
    return Refused("the chip has changed since round 1: a step of that round now differs in ",
                   Counted(spans.back().mismatches, "reading"),
                   "; check that the log is of the same die, and that the probe has contact");
  }
  if (change) {
    return Refused("the chip has changed during round ", rounds_,
                   ": only the repeats across one moment differ; check that the die stayed in "
                   "place and the probe in contact, and play the patterns again");
  }

  for (size_t step = 0; step < round_.steps.size(); ++step) {
    if (round_.plays[step].size() > 1) model_.Add(BallotOf(step, answers));
  }
  if (anchor_) model_.AddCompared(spans.back().readings, spans.back().mismatches);
  if (model_.Hopeless())
    return Refused(TooNoisy(model_), "; check the tester, and that the die stayed in place");

  const int needed = model_.LeastMargin();
  if (needed > (rounds_ == 1 ? round_.reads : margin_)) {
    if (model_.intermittent()) {
      return Refused(
          "the chip has intermittent faults, which need more reads than the patterns have",
          AdviceToRepeat());
    }
    return Refused(absl::StrFormat("%.2g of the readings that were checked", model_.seen_rate()),
                   " disagree with their repeats, which is more than ",
                   Counted(round_.reads, "read"),
                   " of each step can make up for (the tester misreads, or the chip has changed",
                   rounds_ > 1 ? ", or the log is of another die)" : ")", AdviceToRepeat());
  }
  if (rounds_ == 1) {
    // Where the reads allow it, the margin leaves room for a little more noise in later rounds.
    const int roomy = std::min(model_.Advise().margin, round_.reads - kLeadLostByMisread);
    margin_ = std::max({margin_, needed, roomy});
  }
  return absl::OkStatus();
}

absl::Status CheckedRounds::WeighRound(const std::vector<std::string>& answers) {
  Noise noise = model_.Advise();
  noise.margin = margin_;
  size_t readings = 0;
  size_t undecided = 0;
  for (size_t step = 0; step < round_.steps.size(); ++step) {
    if (round_.plays[step].size() == 1) {
      Deliver(round_.steps[step], answers[round_.plays[step][0]], {});
      continue;
    }
    const Ballot ballot = BallotOf(step, answers);
    const Doubts doubts = ballot.DoubtsAt(noise);
    readings += ballot.readings().count();
    undecided += ballot.UndecidedByNoise(doubts);
    Deliver(round_.steps[step], ballot.Majority(), doubts);
  }
  if (undecided <= kFewUndecided || undecided <= kMostUndecidedShare * readings)
    return absl::OkStatus();
  return Refused(Grouped(undecided), " of ", Counted(readings, "reading"),
                 " stayed undecided after ", Counted(round_.reads, "read"), AdviceToRepeat());
}

void CheckedRounds::Deliver(const v1::Step& step, const std::string& data, const Doubts& doubts) {
  strategy_->Weigh(step, data, doubts);
  if (rounds_ > 1 && !probe_.watching()) return;
  StepReadings readings(fabric_, step);
  if (probe_.watching()) probe_.Add(readings, data);
  if (rounds_ > 1) return;
  // The anchor is to tell this die from others, so it is the step that has shown most of its
  // faults.
  const size_t faults = DifferingBits(data, FlawlessAnswer(fabric_, step));
  if (anchor_ &&
      std::pair(faults, readings.Contrast(data)) <= std::pair(faults_of_anchor_, anchor_->contrast))
    return;
  anchor_.emplace(step, std::move(readings), data, doubts);
  faults_of_anchor_ = faults;
}

std::string CheckedRounds::AdviceToRepeat() const {
  const double least = model_.intermittent() ? kAdvisedRateIfIntermittent : kLeastAdvisedRate;
  const double rate =
      std::clamp(kSlackOfAdvisedRate * model_.RateBound(), least, TesterModel::kHopelessRate);
  return absl::StrFormat("; export the patterns with --misread %.1g, and test from round 1 again",
                         rate);
}

Outcome CheckedRounds::Conclude() {
  std::string fault(refusal_.message());
  Outcome outcome = fault.empty() ? strategy_->Conclude() : Outcome();
  // Repeats that agree on such answers point to the set-up, and more of them would not help.
  constexpr char kCheckSetUp[] =
      "no chip could give these answers. Check the port's `chains`, that the log is of this die, "
      "and that the tester does not limit the failures that it logs for a scan";
  if (outcome.contradicted && margin_ == 1) {
    fault =
        absl::StrCat(kCheckSetUp, ". Otherwise the tester has misread or a fault comes and goes",
                     AdviceToRepeat());
  } else if (outcome.contradicted && outcome.defects &&
             CountDefects(*outcome.defects).usable == 0) {
    fault = kCheckSetUp;
  } else if (fault.empty() && outcome.error.empty() && model_.rate_is_asked() &&
             EscapeBoundOf(model_, margin_, outcome) > model_.escape_rate()) {
    // A higher misread rate does not bring the reads that intermittent faults would need.
    fault = RateNotMet(model_, margin_, outcome) +
            (model_.intermittent() ? "; ask for a higher --escape-rate, or test the chip live"
                                   : AdviceToRepeat());
  }
  if (!fault.empty()) outcome = Outcome{.error = std::move(fault), .tester_at_fault = true};
  AddTesterReport(model_, probe_,
                  {.margin = margin_, .check_steps = check_steps_, .from_patterns = true}, outcome);
  return outcome;
}

}  // namespace nanoate
