// Belief propagation between components and the circuits that they were in. A message says how much
// likelier a circuit's count is if that member is defective; a belief is the prior plus its
// messages.
//
// Messages last for one update. The next starts from the old beliefs, as a hint that fades while
// the new messages take over. So a byte for each component is all that a resumed run has to read
// back.
//
// Invariant: the same tilings give the same beliefs to the bit.
#include "server/diagnosis/pool/beliefs.h"

#include <algorithm>
#include <cmath>

#include <cstring>
#include "model/base/bits.h"
#include "model/base/parallel.h"

namespace nanoate {
namespace {

constexpr size_t kLanes = CircuitBatch::kLanes;
constexpr float kCertain = 1000;
constexpr int kSweeps = 12;
constexpr float kDamping = 0.8F;  // The share of its way that a message moves in a sweep.
constexpr int kSweepsOfHint = 3;
constexpr float kStepsOfLogOdds = 8;  // For each unit, in a stored belief.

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

void Beliefs::AddLastTiling(const PoolProof& proof) {
  const Tiling& tiling = proof.tilings().back();
  std::vector<uint32_t> kept;
  for (size_t c = 0; c < tiling.size(); ++c) {
    if (tiling.counts[c] <= limit_ || !SaysLittle(tiling.circuit(c))) kept.push_back(c);
  }
  // Low counts need few states, so they share batches.
  std::ranges::stable_sort(kept, {}, [&](size_t c) { return tiling.counts[c]; });
  if (!kept.empty()) layers_.push_back({proof.tilings().size() - 1, std::move(kept)});
}

std::vector<CircuitBatch> Beliefs::Batches(const Layer& layer, const PoolProof& proof) const {
  const Tiling& tiling = proof.tilings()[layer.tiling];
  const std::vector<uint32_t>& kept = layer.circuits;
  std::vector<CircuitBatch> batches;
  for (size_t first = 0; first < kept.size(); first += kLanes) {
    const size_t lanes = std::min(kLanes, kept.size() - first);
    const size_t size = tiling.circuit(0).size();
    CircuitBatch& batch = batches.emplace_back();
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
  return batches;
}

void Beliefs::FixProven(const PoolProof& proof, std::vector<float>& log_odds) const {
  for (size_t i = 0; i < components_; ++i) {
    if (proof.status(i) == PoolProof::kUnproven) continue;
    log_odds[i] = proof.status(i) == PoolProof::kProvenGood ? -kCertain : kCertain;
  }
}

std::string Beliefs::Updated(const PoolProof& proof) const {
  std::vector<std::vector<CircuitBatch>> newest_first;
  for (auto layer = layers_.rbegin(); layer != layers_.rend(); ++layer)
    newest_first.push_back(Batches(*layer, proof));
  std::vector<float> log_odds = log_odds_;
  std::vector<float> chances(log_odds.size());
  float prior = prior_;
  for (int sweep = 0; sweep < kSweeps; ++sweep) {
    FixProven(proof, log_odds);
    ToChances(log_odds, chances);
    // Expectation maximisation: the prior moves towards the mean belief.
    double sum = 0;
    for (size_t i = 0; i < components_; ++i) sum += chances[i];
    std::vector<float> rate(kLanes, prior);
    ToChances(rate, rate);
    const double mean = (sum + 0.5) / (components_ + 1);
    const auto change =
        static_cast<float>(std::clamp((mean - rate[0]) / (rate[0] * (1.0 - rate[0])), -0.2, 0.2));
    prior += change;
    const float fading = sweep < kSweepsOfHint ? 1.0F / kSweepsOfHint : 0;
    for (size_t i = 0; i < log_odds.size(); ++i)
      log_odds[i] += change - fading * (log_odds_[i] - prior_);
    for (std::vector<CircuitBatch>& batches : newest_first) {
      // The circuits of a tiling share no component, so threads cannot disturb each other.
      ParallelFor(batches.size(), CeilDiv(1 << 15, batches.front().members.size()),
                  [&](size_t b) { PassMessages(batches[b], kDamping, log_odds.data()); });
    }
  }
  FixProven(proof, log_odds);
  std::string updated(components_ + sizeof prior, '\0');
  for (size_t i = 0; i < components_; ++i)
    updated[i] = static_cast<char>(static_cast<int8_t>(
        std::clamp(std::round(log_odds[i] * kStepsOfLogOdds), -127.0F, 127.0F)));
  std::memcpy(&updated[components_], &prior, sizeof prior);
  return updated;
}

void Beliefs::Adopt(const std::string& updated, const PoolProof& proof) {
  if (updated.size() != components_ + sizeof prior_) return Adopt(Updated(proof), proof);
  std::memcpy(&prior_, &updated[components_], sizeof prior_);
  for (size_t i = 0; i < components_; ++i)
    log_odds_[i] = static_cast<float>(static_cast<int8_t>(updated[i])) / kStepsOfLogOdds;
  FixProven(proof, log_odds_);
  ToChances(log_odds_, chances_);
}

}  // namespace nanoate
