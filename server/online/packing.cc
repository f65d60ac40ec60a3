// Finds few vectors that detect all single faults: a greedy cover, and then a search that drops one
// vector at a time and moves the others until they have taken over its faults.
//
// Invariant: a smaller set is kept only if fault simulation shows that it detects all.

#include "server/online/packing.h"

#include <algorithm>
#include <map>
#include <optional>
#include <utility>

#include "model/base/random.h"

namespace nanoate {
namespace {

// The least vectors of these faults, the widest first.
std::vector<LineSet> LeastVectors(const FaultSimulator& simulator,
                                  const std::vector<CrosspointFault>& faults) {
  std::map<int, std::vector<LineSet>, std::greater<>> by_width;
  std::optional<LineSet> last;
  for (const CrosspointFault& fault : faults) {
    const LineSet least = simulator.LeastVector(fault);
    if (std::exchange(last, least) != least) by_width[least.size()].push_back(least);
  }
  std::vector<LineSet> sorted;
  for (const auto& [width, vectors] : by_width)
    sorted.insert(sorted.end(), vectors.begin(), vectors.end());
  return sorted;
}

// Each vector begins as the least one for the widest fault that is left, and takes in the least
// vectors of other faults for as long as that makes it detect more.
std::vector<LineSet> GreedyVectors(const LinePla& pla, const FaultSimulator& simulator,
                                   const FaultSet& all) {
  // Bounds the work on a PLA of a thousand rows.
  const size_t most_merges = 20'000 / (pla.rows.size() + 1) + 16;
  std::vector<LineSet> vectors;
  FaultSet left = all;
  for (std::vector<CrosspointFault> faults = left.List(); !faults.empty(); faults = left.List()) {
    const std::vector<LineSet> parts = LeastVectors(simulator, faults);
    LineSet vector = parts[0];
    int worth = simulator.Worth(vector, left);
    for (size_t i = 1; i < parts.size(); i += 1 + parts.size() / most_merges) {
      if (parts[i].Within(vector)) continue;
      const int merged = simulator.Worth(vector | parts[i], left);
      if (merged > worth) std::tie(vector, worth) = std::pair(vector | parts[i], merged);
    }
    left -= simulator.Detected(vectors.emplace_back(vector));
  }
  // Later vectors often make early ones needless.
  left = all;
  std::ranges::reverse(vectors);
  std::vector<LineSet> kept;
  for (const LineSet& vector : vectors) {
    if (simulator.Worth(vector, left) > 0) left -= simulator.Detected(kept.emplace_back(vector));
  }
  return kept;
}

// Drops a vector, and lets the others wander until they have taken over its faults.
class Squeezer {
 public:
  Squeezer(const LinePla& pla, const FaultSimulator& simulator, const FaultSet& all)
      : pla_(pla), simulator_(simulator), all_(all), trials_(kRowTrials / (pla.rows.size() + 8)) {}

  // Leaves the vectors as they were if it fails.
  bool DropOne(std::vector<LineSet>& vectors) {
    constexpr int kPasses = 12;
    std::vector<LineSet> fewer = vectors;
    std::vector<size_t> own;
    Visit(fewer, [&](const LineSet& /*vector*/, const FaultSet& needed) {
      own.push_back(needed.size());
      return false;
    });
    fewer.erase(fewer.begin() + (std::ranges::min_element(own) - own.begin()));
    for (int pass = 0; pass < kPasses && trials_ > 0; ++pass) {
      random_.Shuffle(fewer);
      if (!Visit(fewer,
                 [&](LineSet& vector, const FaultSet& needed) { return Move(vector, needed); }))
        continue;
      vectors = std::move(fewer);
      return true;
    }
    return false;
  }

 private:
  // Bounds the work: a trial of a vector costs as much as the block has rows.
  static constexpr int64_t kRowTrials = 600'000;

  // Shows each vector the faults that no other detects, until `visit` returns true.
  template <typename Visitor>
  bool Visit(std::vector<LineSet>& vectors, const Visitor& visit) {
    missed_by_later_.resize(vectors.size());
    missed_by_later_.back() = all_;
    for (size_t i = vectors.size() - 1; i > 0; --i) {
      (missed_by_later_[i - 1] = missed_by_later_[i]) -= simulator_.Detected(vectors[i]);
    }
    trials_ -= 8 * static_cast<int64_t>(vectors.size());
    FaultSet earlier(pla_.rows.size());
    for (size_t i = 0; i < vectors.size(); ++i) {
      if (visit(vectors[i], missed_by_later_[i] -= earlier)) return true;
      earlier |= simulator_.Detected(vectors[i]);
    }
    return false;
  }

  // Takes every move that loses nothing. Returns whether the vector now detects all it has to.
  bool Move(LineSet& vector, const FaultSet& needed) {
    constexpr size_t kTargets = 12;
    int worth = simulator_.Worth(vector, needed);
    const auto attempt = [&](const LineSet& other) {
      if (other == vector) return;
      --trials_;
      if (const int gained = simulator_.Worth(other, needed); gained >= worth)
        std::tie(vector, worth) = std::pair(other, gained);
    };
    const auto missed = [&] { return (FaultSet(needed) -= simulator_.Detected(vector)).List(); };
    (vector & pla_.literal_lines).ForEach([&](int line) { attempt(vector - LineSet::Only(line)); });
    std::vector<CrosspointFault> targets = missed();
    random_.Shuffle(targets);
    targets.resize(std::min(targets.size(), kTargets));
    for (const CrosspointFault& fault : targets) {
      const LineSet least = simulator_.LeastVector(fault);
      attempt(fault.InAndPlane() ? (vector | least) - LineSet::Only(fault.line) : vector | least);
      attempt(least);
    }
    return missed().empty();
  }

  const LinePla& pla_;
  const FaultSimulator& simulator_;
  const FaultSet& all_;
  std::vector<FaultSet> missed_by_later_;  // Of Visit, which would else allocate it each time.
  int64_t trials_;
  Random random_{1};
};

}  // namespace

std::vector<LineSet> PackedVectors(const LinePla& pla, const FaultSimulator& simulator) {
  const FaultSet all = simulator.Detectable();
  std::vector<LineSet> vectors = GreedyVectors(pla, simulator, all);
  Squeezer squeezer(pla, simulator, all);
  // The squeezer's memory grows with rows times vectors.
  constexpr size_t kMostRows = 500;
  while (pla.rows.size() <= kMostRows && vectors.size() > 2 && squeezer.DropOne(vectors)) continue;
  return vectors;
}

}  // namespace nanoate
