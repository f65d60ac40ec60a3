// Mishra and Goldstein's method for circuits that count: section 3.1.3 of the paper that tilings.cc
// cites. They leave open how many components a round discards or adds back. Here their posterior
// and their equation 1 decide: a round of location takes as many as it can be expected to prove.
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
// No more rounds of assignment are spent once location is expected to find this share.
constexpr double kGoodEnoughYield = 0.97;

double ChanceOf(double log_odds) { return 1 / (1 + std::exp(-log_odds)); }

class TwoPhaseSection : public SectionPlanner {
 public:
  TwoPhaseSection(const v1::Pool& section, const v1::PoolOptions& options)
      : section_(section),
        options_(options),
        set_size_(std::max(2U, section.circuit_size())),
        design_(section.components(), section.circuit_size(), set_size_, set_size_),
        active_(section.components(), true),
        chances_(section.components()) {}

  Tiling Next(const PoolProof& proof) override {
    const size_t done = proof.tilings().size();
    if (proof.good() == section_.components()) return {};
    if (done > 0 && done % set_size_ == 0) {
      if (!locating_)
        AssignProbabilities(absl::MakeSpan(proof.tilings()).last(set_size_), done / set_size_);
      if (locating_ && !AddBack(proof)) return {};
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
    Calibrate(log_odds, rate);
    waiting_.resize(active_.size());
    std::iota(waiting_.begin(), waiting_.end(), 0);
    std::ranges::stable_sort(waiting_, {}, [&](uint32_t i) { return chances_[i]; });
    locating_ = rounds == options_.assignment_rounds() || ExpectedYield() >= kGoodEnoughYield;
    auto to_discard = static_cast<size_t>(kDiscardedEachRound * std::ranges::count(active_, true));
    for (auto i = waiting_.rbegin(); to_discard > 0; ++i) {
      to_discard -= active_[*i];
      active_[*i] = false;
    }
  }

  // Leaving out the circuits that said "more" makes every component look better than it is. The
  // odds are shifted until the chances add up to the defect rate.
  void Calibrate(const std::vector<double>& log_odds, double rate) {
    double shift = 0;
    for (int halvings = 0; halvings < 24; ++halvings) {
      double excess = 0;
      for (size_t i = 0; i < active_.size(); ++i) {
        if (active_[i]) excess += (chances_[i] = ChanceOf(log_odds[i] + shift)) - rate;
      }
      shift += std::ldexp(excess > 0 ? -64 : 64, -halvings);
    }
  }

  struct Batch {
    size_t size = 0;
    double found = 0;  // Good components that it is expected to prove.
  };

  // The first so many of those that wait: an even share of their defects, or fewer if that finds
  // more.
  Batch NextBatch(absl::Span<const uint32_t> waiting, size_t rounds_left) const {
    const double circuits = std::max<size_t>(1, active_.size() / section_.circuit_size());
    double all_defects = 0;
    for (const uint32_t i : waiting) all_defects += chances_[i];
    const double allowed = std::max(kFewEnoughDefects * circuits, all_defects / rounds_left);
    Batch best;
    double defects = 0;
    for (size_t size = 1; size <= waiting.size() && defects <= allowed; ++size) {
      defects += chances_[waiting[size - 1]];
      const double found =
          (size - defects) * (1 - std::pow(1 - std::exp(-defects / circuits), set_size_));
      if (found >= best.found) best = {size, found};
    }
    return best;
  }

  double ExpectedYield() const {
    absl::Span<const uint32_t> waiting = waiting_;
    double good = 0;
    for (const double chance : chances_) good += 1 - chance;
    double found = 0;
    for (size_t left = options_.location_rounds(); left > 0 && !waiting.empty(); --left) {
      const Batch batch = NextBatch(waiting, left);
      found += batch.found;
      waiting.remove_prefix(batch.size);
    }
    return found / good;
  }

  // What a round of location has not proven good is out for good, and the likeliest of those that
  // wait take its place. False when the rounds are used up.
  bool AddBack(const PoolProof& proof) {
    const size_t rounds_left = options_.location_rounds() - located_++;
    if (rounds_left == 0 || waiting_.empty()) return false;
    for (size_t i = 0; i < active_.size(); ++i)
      active_[i] = proof.status(i) == PoolProof::kProvenGood;
    const size_t size = NextBatch(waiting_, rounds_left).size;
    for (size_t i = 0; i < size; ++i) active_[waiting_[i]] = true;
    waiting_.erase(waiting_.begin(), waiting_.begin() + size);
    return true;
  }

  const v1::Pool section_;
  const v1::PoolOptions options_;
  const size_t set_size_;
  const Design design_;
  std::vector<bool> active_;
  std::vector<double> chances_;    // Of being defective.
  std::vector<uint32_t> waiting_;  // For a round of location; the likeliest good first.
  bool locating_ = false;
  size_t located_ = 0;
};

}  // namespace

std::unique_ptr<SectionPlanner> MakeTwoPhaseSection(const v1::Pool& section,
                                                    const v1::PoolOptions& options,
                                                    const Noise& /*noise*/) {
  return std::make_unique<TwoPhaseSection>(section, options);
}

}  // namespace nanoate
