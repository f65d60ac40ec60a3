#include "server/diagnosis/pool/confirmation.h"

#include <algorithm>
#include <utility>

namespace nanoate {

Tiling Confirmation(const PoolProof& proof, size_t circuit_size) {
  std::vector<int> clean(proof.components());
  bool any_defect = false;
  for (const Tiling& tiling : proof.tilings()) {
    for (size_t c = 0; c < tiling.size(); ++c) {
      any_defect |= tiling.counts[c] > 0;
      if (tiling.counts[c] > 0) continue;
      for (const uint32_t member : tiling.circuit(c)) ++clean[member];
    }
  }
  std::vector<uint32_t> good;
  for (uint32_t i = 0; any_defect && i < proof.components(); ++i) {
    if (proof.status(i) == PoolProof::kProvenGood) good.push_back(i);
  }
  std::ranges::stable_sort(good, {}, [&](uint32_t i) { return clean[i]; });
  Tiling tiling;
  for (size_t i = 0; i < good.size() / circuit_size * circuit_size; ++i) {
    tiling.members.push_back(good[i]);
    if ((i + 1) % circuit_size == 0) tiling.EndCircuit();
  }
  return tiling;
}

bool CountIsStuck(const PoolProof& proof, size_t circuit_size, int count_limit) {
  constexpr size_t kCircuits = 64;
  if (proof.tilings().size() < 3 || proof.tilings()[0].size() < 2) return false;
  // These three are what a flawless pool gives, and a very bad one.
  const uint8_t stuck = proof.tilings()[0].counts[0];
  if (stuck == 0 || stuck > count_limit || stuck == circuit_size) return false;
  size_t circuits = 0;
  for (const Tiling& tiling : proof.tilings()) {
    if (std::cmp_not_equal(std::ranges::count(tiling.counts, stuck), tiling.size())) return false;
    circuits += tiling.size();
  }
  return circuits >= kCircuits;
}

}  // namespace nanoate
