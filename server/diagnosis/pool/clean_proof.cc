#include "server/diagnosis/pool/clean_proof.h"

#include <utility>

namespace nanoate {

void CleanProof::Add(Tiling tiling) {
  for (size_t c = 0; c < tiling.size(); ++c) {
    for (const uint32_t member : tiling.circuit(c)) {
      Score& score = scores_[member];
      if (status_[member] == kProvenGood) continue;
      if (tiling.counts[c] > 0) {
        score.setbacks += score.lead > 0;
        score.lead = noise_.intermittent ? 0 : std::max(score.lead - 1, 0);
        continue;
      }

      if (++score.lead < noise_.margin) continue;
      status_[member] = kProvenGood;
      ++good_;
    }
  }
  tilings_.push_back(std::move(tiling));
}

PoolProof::Verdict CleanProof::Conclude() {
  Verdict verdict;
  for (size_t i = 0; i < status_.size(); ++i) {
    const bool wavered = noise_.intermittent && scores_[i].setbacks > 0 && scores_[i].lead == 0;
    verdict.states.push_back(status_[i] == kProvenGood ? ComponentState::kGood
                             : wavered                 ? ComponentState::kIntermittent
                                                       : ComponentState::kUnusable);
  }
  return verdict;
}

}  // namespace nanoate
