#include "server/checks/ballot.h"

#include <algorithm>

namespace nanoate {

namespace {

// Where faults come and go and misreads are rare, one read that differs is such a fault. To read on
// until it is outvoted would give the fault more chances to hide.
bool Wavers(const Ballot::Votes& votes, const Noise& noise) {
  constexpr double kRareMisreads = 2e-3;
  return noise.intermittent && votes.dissent() > (noise.misread_rate < kRareMisreads ? 0 : 1);
}

}  // namespace

void Ballot::Add(const v1::Observation& observation) {
  if (reads_ == 0) first_ = other_ = observation.data();
  const std::vector<uint32_t> unsure = readings_.Marked(observation.unsure());
  const std::vector<uint32_t> differing = readings_.Disagreements(first_, observation.data());
  for (const std::vector<uint32_t>* slots : {&unsure, &differing}) {
    for (const uint32_t slot : *slots) disputed_.try_emplace(slot, Votes{reads_});
  }
  for (auto& [slot, votes] : disputed_) {
    if (std::ranges::binary_search(unsure, slot)) continue;
    if (!std::ranges::binary_search(differing, slot)) {
      ++votes.as_first;
      continue;
    }
    const uint64_t value = readings_.Value(observation.data(), slot);
    // If the first reading of a level was wrong, a second misread must not replace the value that
    // now leads. It counts against that value instead.
    if (votes.otherwise > votes.as_first &&
        readings_.LevelsDisagree(value, readings_.Value(other_, slot))) {
      ++votes.as_first;
      continue;
    }
    ++votes.otherwise;
    // Counts have more than two values. Those that are neither cancel, and decide nothing.
    if (readings_.form() == StepReadings::kCount && votes.otherwise > 1 &&
        value != readings_.Value(other_, slot))
      ++votes.as_first;
    readings_.SetValue(other_, slot, value);
  }
  ++reads_;
}

std::string Ballot::Majority() const {
  std::string data = first_;
  for (const auto& [slot, votes] : disputed_) {
    if (votes.otherwise > votes.as_first)
      readings_.SetValue(data, slot, readings_.Value(other_, slot));
  }
  return data;
}

bool Ballot::Settled(const Noise& noise, double doubtful_share) const {
  if (reads_ < noise.margin) return false;
  if (reads_ >= 2 * noise.margin + 4) return true;
  const auto open = std::ranges::count_if(disputed_, [&](const auto& entry) {
    return entry.second.lead() < noise.margin && !Wavers(entry.second, noise);
  });
  if (open == 0) return true;
  // Two reads more decide a reading with one misread, and expose one that wavers.
  if (!noise.intermittent && reads_ < noise.margin + 2) return false;
  return static_cast<double>(open) <= doubtful_share * readings_.count();
}

Doubts Ballot::DoubtsAt(const Noise& noise) const {
  Doubts doubts;
  const auto mark = [&](std::string& mask, uint32_t slot) {
    mask.resize(first_.size());
    readings_.Mark(mask, slot);
  };
  for (const auto& [slot, votes] : disputed_) {
    if (votes.lead() >= noise.margin && !Wavers(votes, noise)) continue;
    mark(doubts.undecided, slot);
    if (Wavers(votes, noise)) mark(doubts.wavering, slot);
  }
  return doubts;
}

}  // namespace nanoate
