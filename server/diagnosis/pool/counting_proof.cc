#include "server/diagnosis/pool/counting_proof.h"
#include "model/defects/defect_map.h"

#include <algorithm>
#include <utility>

namespace nanoate {

void CountingProof::Add(Tiling tiling) {
  for (uint32_t c = 0; c < tiling.size(); ++c) {
    (tiling.counts[c] > limit_ ? overflows_ : open_)
        .push_back({static_cast<uint32_t>(tilings_.size()), c});
  }
  tilings_.push_back(std::move(tiling));
  Propagate(false);
}

bool CountingProof::Apply(Reference reference, bool& progress) {
  const Tiling& tiling = tilings_[reference.tiling];
  const absl::Span<const uint32_t> members = tiling.circuit(reference.circuit);
  const int count = tiling.counts[reference.circuit];
  int unproven = 0;
  int defective = 0;
  for (const uint32_t member : members) {
    unproven += status_[member] == kUnproven;
    defective += status_[member] == kProvenDefective;
  }
  const bool exact = count <= limit_;
  if (defective + unproven < count || (exact && defective > count)) {
    conflicts_.push_back(reference);
    return true;
  }
  if (!exact && defective >= count) return true;
  if (defective != count && defective + unproven != count) return false;
  for (const uint32_t member : members) {
    if (status_[member] != kUnproven) continue;
    status_[member] = defective == count ? kProvenGood : kProvenDefective;
    good_ += defective == count;
    reasons_[member] = reference;
    progress = true;
  }
  return true;
}

void CountingProof::Propagate(bool with_overflows) {
  for (bool progress = true; std::exchange(progress, false);) {
    const auto spent = [&](Reference reference) { return Apply(reference, progress); };
    std::erase_if(open_, spent);
    if (with_overflows) std::erase_if(overflows_, spent);
  }
}

CountingProof::Verdict CountingProof::Conclude() {
  Verdict verdict{std::vector<ComponentState>(status_.size(), ComponentState::kUnusable)};
  std::vector<bool> in_contradiction(status_.size());
  std::set<Reference> discredited;
  for (Propagate(true); !conflicts_.empty(); Propagate(true)) {
    while (!conflicts_.empty()) {
      const Reference reference = conflicts_.back();
      conflicts_.pop_back();
      if (!discredited.insert(reference).second) continue;
      verdict.contradicting_steps.insert(tilings_[reference.tiling].step);
      for (const uint32_t member : tilings_[reference.tiling].circuit(reference.circuit)) {
        in_contradiction[member] = true;
        if (status_[member] != kUnproven) conflicts_.push_back(reasons_[member]);
      }
    }
    std::ranges::fill(status_, kUnproven);
    open_.clear();
    overflows_.clear();
    for (uint32_t t = 0; t < tilings_.size(); ++t) {
      for (uint32_t c = 0; c < tilings_[t].size(); ++c) {
        if (!discredited.contains({t, c})) open_.push_back({t, c});
      }
    }
  }
  for (size_t i = 0; i < status_.size(); ++i) {
    if (status_[i] == kProvenGood && !in_contradiction[i])
      verdict.states[i] = ComponentState::kGood;
  }
  return verdict;
}

}  // namespace nanoate
