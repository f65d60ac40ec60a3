#include "server/diagnosis/pool/beliefs.h"

#include <algorithm>
#include <cmath>

#include "model/base/bits.h"
#include "model/base/parallel.h"

namespace nanoate {
namespace {

constexpr size_t kLanes = CircuitBatch::kLanes;
constexpr float kCertain = 1000;

}  // namespace

Beliefs::Beliefs(size_t components, int count_limit, double defect_rate, const Noise& noise)
    : components_(components),
      limit_(count_limit),
      noise_(noise),
      // Rounded, so that the last bits of the logarithm cannot change a plan.
      prior_(std::round(256 * std::log(defect_rate / (1 - defect_rate))) / 256) {
  log_odds_.assign((CeilDiv(components, kLanes) + 1) * kLanes, prior_);
  chances_.resize(log_odds_.size());
  ToChances(log_odds_, chances_);
}

// Whether "more" was all but certain. Most early circuits are such, and would only cost time.
bool Beliefs::SaysLittle(absl::Span<const uint32_t> members) const {
  double expected = 0;
  for (const uint32_t member : members) expected += chances_[member];
  return expected > limit_ + 1 + 3 * std::sqrt(limit_ + 1);
}

float Beliefs::Likelihood(int count, int defects) const {
  if (count == std::min(defects, limit_ + 1)) return 1;
  if (noise_.margin <= 1) return 0;
  // A miscount is most often off by one.
  const auto misread = static_cast<float>(std::clamp(noise_.misread_rate, 0.002, 0.03));
  float chance = std::abs(count - std::min(defects, limit_ + 1)) == 1 ? misread / 2 : misread / 16;
  if (!noise_.intermittent || defects < count) return chance;
  // Or else some of the defects have hidden.
  constexpr float kHides = 0.06F;
  float hidden = 1;
  for (int i = 0; i < defects - count; ++i)
    hidden *= kHides * static_cast<float>(defects - i) / static_cast<float>(i + 1);
  return chance + std::min(hidden, 1.0F);
}

void Beliefs::Add(const Tiling& tiling) {
  std::vector<size_t> kept;
  for (size_t c = 0; c < tiling.size(); ++c) {
    if (tiling.counts[c] <= limit_ || !SaysLittle(tiling.circuit(c))) kept.push_back(c);
  }
  // Low counts need few states, so they share batches.
  std::ranges::stable_sort(kept, {}, [&](size_t c) { return tiling.counts[c]; });
  std::vector<CircuitBatch>& layer = layers_.emplace_back();
  for (size_t first = 0; first < kept.size(); first += kLanes) {
    const size_t lanes = std::min(kLanes, kept.size() - first);
    const size_t size = tiling.circuit(0).size();
    CircuitBatch& batch = layer.emplace_back();
    batch.states =
        std::min<int>(tiling.counts[kept[first + lanes - 1]], limit_) + (noise_.margin > 1 ? 4 : 2);
    batch.members.assign(size * kLanes, static_cast<int32_t>(components_));
    batch.messages.resize(size * kLanes);
    batch.fits.resize(batch.states * kLanes);
    for (size_t lane = 0; lane < lanes; ++lane) {
      const size_t c = kept[first + lane];
      for (size_t i = 0; i < size; ++i)
        batch.members[i * kLanes + lane] = static_cast<int32_t>(tiling.circuit(c)[i]);
      for (size_t defects = 0; defects < batch.states; ++defects)
        batch.fits[defects * kLanes + lane] =
            Likelihood(tiling.counts[c], static_cast<int>(defects));
    }
  }
}

void Beliefs::Refresh(const PoolProof& proof) {
  for (size_t i = 0; i < components_; ++i) {
    if (proof.status(i) == PoolProof::kUnproven) continue;
    log_odds_[i] = proof.status(i) == PoolProof::kProvenGood ? -kCertain : kCertain;
  }
  ToChances(log_odds_, chances_);
}

void Beliefs::Update(const PoolProof& proof) {
  constexpr int kSweeps = 12;
  constexpr float kStep = 0.8F;
  for (int sweep = 0; sweep < kSweeps; ++sweep) {
    Refresh(proof);
    // Expectation maximisation: the prior moves towards the mean belief.
    double sum = 0;
    for (size_t i = 0; i < components_; ++i) sum += chances_[i];
    std::vector<float> rate(kLanes, prior_);
    ToChances(rate, rate);
    const double mean = (sum + 0.5) / (components_ + 1);
    const auto change =
        static_cast<float>(std::clamp((mean - rate[0]) / (rate[0] * (1.0 - rate[0])), -0.2, 0.2));
    prior_ += change;
    for (float& belief : log_odds_) belief += change;

    for (auto layer = layers_.rbegin(); layer != layers_.rend(); ++layer) {
      if (layer->empty()) continue;
      // The circuits of a tiling share no component, so threads cannot disturb each other.
      ParallelFor(layer->size(), CeilDiv(1 << 15, layer->front().members.size()),
                  [&](size_t b) { PassMessages((*layer)[b], kStep, log_odds_.data()); });
    }
  }
  Refresh(proof);
}

}  // namespace nanoate
