// A circuit says most when its count is likely to be just within the limit. So the components that
// are likeliest good are dealt into as many circuits as that allows, which leaves room in them for
// doubtful ones. Once beliefs are firm, circuits of only good-looking components turn them into
// proof.
#include <algorithm>
#include <numeric>
#include <optional>

#include "model/base/random.h"
#include "server/diagnosis/pool/beliefs.h"
#include "server/diagnosis/pool/section.h"

namespace nanoate {
namespace {

// A section is given up after this many tilings in which no circuit stayed within the limit.
constexpr size_t kFruitlessTilings = 200;

class AdaptiveSection : public SectionPlanner {
 public:
  AdaptiveSection(const v1::Pool& section, const v1::PoolOptions& options, const Noise& noise)
      : noise_(noise),
        size_(section.circuit_size()),
        limit_(static_cast<int>(section.count_limit())),
        yield_(options.yield()),
        order_(section.components()) {
    std::iota(order_.begin(), order_.end(), 0);
  }

  Tiling Next(const PoolProof& proof) override {
    random_.Shuffle(order_);
    if (proof.tilings().empty()) return InOrder(0, order_.size(), {});
    const Tiling& last = proof.tilings().back();
    if (proof.contradicted()) return {};
    if (order_.size() == size_) {
      const bool again = proof.good() == 0 && noise_.margin > 1 &&
                         std::cmp_less(proof.tilings().size(), 3 * noise_.margin);
      return again ? InOrder(0, size_, {}) : Tiling();
    }
    fruitless_ = std::ranges::min(last.counts) > limit_ ? fruitless_ + 1 : 0;
    if (fruitless_ == kFruitlessTilings) {
      warning = "gave up: the circuits kept having more defects than they can count";
      return {};
    }
    if (!beliefs_)
      beliefs_.emplace(order_.size(), limit_, EstimateDefectRate(proof.tilings(), limit_), noise_);
    beliefs_->AddLastTiling(proof);
    beliefs_->Adopt(recall([&] { return beliefs_->Updated(proof); }), proof);

    double unproven = 0;
    double unproven_good = 0;
    for (const uint32_t i : order_) {
      if (proof.status(i) != PoolProof::kUnproven) continue;
      ++unproven;
      unproven_good += 1 - Chance(i);
    }
    const auto missing = [&](double still_good) {
      return yield_ * (proof.good() + still_good) - proof.good();
    };
    // Beliefs can be too sure, so to stop, what they leave unproven is counted generously.
    if (missing(1.25 * unproven_good + 0.01 * unproven) <= 0) return {};
    if (noise_.margin > 1 && Stalled(proof)) {
      defeated_by_noise = proof.good() < unproven_good;
      return {};
    }
    SortByChance();
    Tiling harvest = Harvest(proof, std::min(missing(unproven_good), 0.9 * unproven_good));
    idle_harvests_ += harvest.size() > 0;
    if (harvest.size() > 0) return harvest;
    return Explore();
  }

 private:
  float Chance(uint32_t component) const { return beliefs_->chances()[component]; }

  // Intermittent components look half good for ever, and so does everything under heavy noise.
  bool Stalled(const PoolProof& proof) {
    if (proof.good() > good_at_progress_ + order_.size() / 500) {
      good_at_progress_ = proof.good();
      idle_harvests_ = 0;
    }
    return idle_harvests_ > (proof.good() == 0 ? 12 : 2) * noise_.margin;
  }

  // With a little noise, so that the same beliefs do not give the same circuits twice.
  void SortByChance() {
    std::vector<uint64_t> keys;
    constexpr double kNoise = 0.5;
    for (const uint32_t i : order_) {
      const auto noisy = static_cast<float>((Chance(i) + 1e-6) * (1 + kNoise * random_.Unit()));
      keys.push_back(uint64_t{std::bit_cast<uint32_t>(noisy)} << 32 | i);
    }
    std::ranges::sort(keys);
    std::ranges::transform(keys, order_.begin(),
                           [](uint64_t key) { return static_cast<uint32_t>(key); });
  }

  // Adds as many full circuits as a stretch of the order has.
  Tiling InOrder(size_t begin, size_t end, Tiling tiling) const {
    for (; begin + size_ <= end; begin += size_) {
      tiling.members.insert(tiling.members.end(), &order_[begin], &order_[begin] + size_);
      tiling.EndCircuit();
    }
    return tiling;
  }

  // Circuits that should count 0, if they can be expected to prove enough. Proven components fill
  // up the last and most doubtful ones.
  Tiling Harvest(const PoolProof& proof, double missing) const {
    std::vector<uint32_t> open;
    std::vector<uint32_t> fillers;
    for (const uint32_t i : order_) {
      if (proof.status(i) == PoolProof::kProvenGood) fillers.push_back(i);
      if (proof.status(i) == PoolProof::kUnproven) open.push_back(i);
    }
    Tiling tiling;
    double expected = 0;
    for (size_t next = 0; next < open.size() && Chance(open[next]) < 0.5;) {
      double clean = 1;
      size_t taken = 0;
      for (; taken < size_ && next + taken < open.size(); ++taken) {
        const double with_next = clean * (1 - Chance(open[next + taken]));
        if (with_next * (taken + 1) <= clean * taken && taken + fillers.size() >= size_) break;
        clean = with_next;
      }
      if (taken + fillers.size() < size_) break;
      tiling.members.insert(tiling.members.end(), &open[next], &open[next] + taken);
      tiling.members.insert(tiling.members.end(), fillers.end() - (size_ - taken), fillers.end());
      fillers.resize(fillers.size() - (size_ - taken));
      tiling.EndCircuit();
      next += taken;
      expected += clean * taken;
    }
    return expected >= missing ? tiling : Tiling();
  }

  Tiling Explore() {
    // The mean count at which a circuit's answer is worth most for the fillers that it takes.
    const double target = 0.7 + 0.7 * limit_;
    constexpr double kHopeless = 0.9;
    size_t circuits = 0;
    double sum = 0;
    for (size_t i = 0; i < order_.size(); ++i) {
      sum += Chance(order_[i]);
      if (i % size_ == 0 && Chance(order_[i]) > kHopeless) break;
      if ((i + 1) % size_ == 0 && sum <= target * (i + 1) / size_) circuits = (i + 1) / size_;
    }
    // Back and forth, which gives the circuits nearly equal means.
    Tiling tiling;
    for (size_t c = 0; c < circuits; ++c) {
      for (size_t row = 0; row < size_; ++row) {
        tiling.members.push_back(order_[row * circuits + (row % 2 == 0 ? c : circuits - 1 - c)]);
      }
      tiling.EndCircuit();
    }
    return InOrder(circuits * size_, order_.size(), std::move(tiling));
  }

  const Noise noise_;
  const size_t size_;
  const int limit_;
  const double yield_;
  std::vector<uint32_t> order_;
  std::optional<Beliefs> beliefs_;
  Random random_{1};
  size_t fruitless_ = 0;
  size_t good_at_progress_ = 0;
  int idle_harvests_ = 0;  // Since then.
};

}  // namespace

std::unique_ptr<SectionPlanner> MakeAdaptiveSection(const v1::Pool& section,
                                                    const v1::PoolOptions& options,
                                                    const Noise& noise) {
  return std::make_unique<AdaptiveSection>(section, options, noise);
}

}  // namespace nanoate
