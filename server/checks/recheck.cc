#include "server/checks/recheck.h"

#include <algorithm>
#include <vector>

#include "server/checks/statistics.h"

namespace nanoate {
namespace {

// Before the chip is said to have changed. An intermittent fault hardly holds still for so long.
constexpr int kReadsOfChange = 16;
// The old answer may be somewhat further from the new majority than the new answers are.
constexpr double kSlackOfOldAnswer = 1.5;
// With this many expected in any case, it takes four changed readings to show a changed chip.
constexpr double kChangedByChance = 0.4;
// A reading whose majority leads by less is left out of later checks.
constexpr int kLeadOfSteadyReading = 3;

}  // namespace

Recheck::Finding Recheck::Take(const v1::Observation& observation, Anchor& anchor,
                               TesterModel& model) {
  ballot_.Add(observation);
  if (ballot_.reads() < terms_.least_reads) return Finding::kReadAgain;
  return ballot_.reads() == 1 ? Compare(anchor, model) : Inquire(anchor, model);
}

void Recheck::TurnTo(const Anchor& anchor) {
  ballot_ = Ballot(anchor.readings);
  terms_.least_reads = 1;
}

Recheck::Finding Recheck::Compare(const Anchor& anchor, TesterModel& model) {
  std::vector<uint32_t> mismatches = anchor.Mismatches(ballot_.Majority());
  std::erase_if(mismatches, [&](uint32_t slot) { return ballot_.disputed().contains(slot); });
  const double expected =
      terms_.expects_misreads ? model.ExpectedDisagreements(anchor.comparable()) : 0;
  if (Exceeds(mismatches.size(), expected)) {
    terms_.least_reads = kReadsOfInquiry;
    return Finding::kReadAgain;
  }
  const size_t unsure = std::min(ballot_.disputed().size(), anchor.comparable());
  const double reads = terms_.counts_anchor ? 2 : 1;
  model.AddCompared(reads * (anchor.comparable() - unsure), mismatches.size());
  return Finding::kAgreed;
}

// On one chip, the old answer is no further from the new majority than a new answer is.
Recheck::Finding Recheck::Inquire(Anchor& anchor, TesterModel& model) {
  double dissent = 0;
  for (const auto& entry : ballot_.disputed()) dissent += entry.second.dissent();
  const size_t changed_here = anchor.Changed(ballot_);
  const double expected = kSlackOfOldAnswer * dissent / ballot_.reads();
  const bool too_many =
      Exceeds(changed_ + changed_here, kChangedByChance + expected_changed_ + expected);
  if (too_many && ballot_.reads() < kReadsOfChange) {
    terms_.least_reads = kReadsOfChange;
    return Finding::kReadAgain;
  }
  changed_ += changed_here;
  if (too_many) return Finding::kChipChanged;

  expected_changed_ += expected;
  model.Add(ballot_);
  model.AddCompared(anchor.comparable(), changed_here);
  anchor.data = ballot_.Majority();
  for (const auto& [slot, votes] : ballot_.disputed()) {
    if (votes.lead() < kLeadOfSteadyReading) anchor.ignored.insert(slot);
  }
  unexplained_ = ballot_.disputed().empty() && !terms_.expects_misreads;
  return Finding::kInquired;
}

}  // namespace nanoate
