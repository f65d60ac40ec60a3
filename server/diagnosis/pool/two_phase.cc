// Mishra and Goldstein's method for circuits that count: section 3.1.3 of the paper that tilings.cc
// cites. They leave open how many components a round discards or adds back.
#include <cmath>
#include <numeric>

#include "model/base/bits.h"
#include "server/diagnosis/pool/design.h"
#include "server/diagnosis/pool/section.h"

namespace nanoate {
namespace {

constexpr double kDiscardedEachRound = 0.15;
// With so few defects in a circuit, k tilings find nearly every good component by equation 1.
constexpr double kFewEnoughDefects = 2;

class TwoPhaseSection : public SectionPlanner {
 public:
  TwoPhaseSection(const v1::Pool& section, const v1::PoolOptions& options)
      : section_(section),
        options_(options),
        set_size_(std::max(2U, section.circuit_size())),
        design_(section.components(), section.circuit_size(), set_size_, set_size_),
        active_(section.components(), true) {}

  Tiling Next(const CountingProof& proof) override {
    const size_t done = proof.tilings().size();
    if (proof.good() == section_.components()) return {};
    if (done > 0 && done % set_size_ == 0) {
      if (!locating_)
        AssignProbabilities(absl::MakeSpan(proof.tilings()).last(set_size_), done / set_size_);
      else if (!AddBack(proof))
        return {};
    }
    // Each set has the same tilings, routed around the components that are out.
    const Tiling full =
        design_.At(design_.orthogonal_tilings() >= set_size_ ? done % set_size_ : done);
    Tiling tiling;
    for (size_t c = 0; c < full.size(); ++c) {
      std::ranges::copy_if(full.circuit(c), std::back_inserter(tiling.members),
                           [&](uint32_t i) { return active_[i]; });
      tiling.EndCircuit();
    }
    return tiling;
  }

 private:
  // The odds of "defective" are ((1 - p) / p)^(t - 1) times the product of a / (k - a) over a
  // component's t circuits. Circuits that said "more" are left out, as in the paper.
  void AssignProbabilities(absl::Span<const Tiling> set, size_t rounds) {
    const int limit = static_cast<int>(section_.count_limit());
    const double rate = rounds == 1 && options_.defect_rate() > 0 ? options_.defect_rate()
                                                                  : EstimateDefectRate(set, limit);
    const double prior = std::log(rate / (1 - rate));
    std::vector<double> log_odds(active_.size(), prior);
    for (const Tiling& tiling : set) {
      for (size_t c = 0; c < tiling.size(); ++c) {
        const double count = tiling.counts[c];
        if (count > limit) continue;
        const double evidence =
            std::clamp(std::log(count / (tiling.circuit(c).size() - count)), -1e3, 1e3) - prior;
        for (const uint32_t member : tiling.circuit(c)) log_odds[member] += evidence;
      }
    }
    std::vector<uint32_t> suspects;
    for (uint32_t i = 0; i < active_.size(); ++i) {
      if (active_[i]) suspects.push_back(i);
    }
    const double defects_per_circuit =
        rate * section_.circuit_size() * suspects.size() / active_.size();
    std::ranges::stable_sort(suspects, std::greater(), [&](uint32_t i) { return log_odds[i]; });
    suspects.resize(static_cast<size_t>(kDiscardedEachRound * suspects.size()));
    for (const uint32_t i : suspects) active_[i] = false;
    discarded_.insert(discarded_.end(), suspects.begin(), suspects.end());
    locating_ = rounds == options_.assignment_rounds() || defects_per_circuit <= kFewEnoughDefects;
  }

  // What a round of location has not proven good is out for good, and the likeliest of the
  // discarded take its place. False when the rounds are used up.
  bool AddBack(const CountingProof& proof) {
    const size_t rounds_left = options_.location_rounds() - ++located_;
    if (rounds_left == 0 || discarded_.empty()) return false;
    for (size_t i = 0; i < active_.size(); ++i)
      active_[i] = proof.status(i) == CountingProof::kProvenGood;
    for (size_t count = CeilDiv(discarded_.size(), rounds_left); count > 0; --count) {
      active_[discarded_.back()] = true;
      discarded_.pop_back();
    }
    return true;
  }

  const v1::Pool section_;
  const v1::PoolOptions options_;
  const size_t set_size_;
  const Design design_;
  std::vector<bool> active_;
  std::vector<uint32_t> discarded_;  // The most suspect first.
  bool locating_ = false;
  size_t located_ = 0;
};

}  // namespace

std::unique_ptr<SectionPlanner> MakeTwoPhaseSection(const v1::Pool& section,
                                                    const v1::PoolOptions& options) {
  return std::make_unique<TwoPhaseSection>(section, options);
}

}  // namespace nanoate
