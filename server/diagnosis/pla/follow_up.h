#pragma once

#include <string>
#include <vector>

#include "server/diagnosis/pla/block_evidence.h"

namespace nanoate {

// Chooses probes for what the sweep left open in one block. Their patterns hold as many inputs low
// as they can, which silences the product lines that masked the sweep.
class FollowUp {
 public:
  // `stuck` are the outputs that nothing can bring low, and that so tell nothing.
  FollowUp(const PlaLayout& layout, BlockEvidence evidence, const LineSet& stuck)
      : layout_(layout),
        evidence_(evidence),
        outputs_(LineSet::First(layout.outputs) - stuck -
                 evidence.Outputs(BlockEvidence::kSuspect)),
        kept_high_(evidence.Inputs(BlockEvidence::kSuspect)) {}

  // Makes probe() the one to apply now. False when none can settle anything more.
  bool Plan();
  const Probe& probe() const { return probe_; }

  void Observe(const Levels& seen, bool wavering);

 private:
  bool PlanForVisible(const Facts& ands, const Facts& ors);
  bool PlanForInvisible(const Facts& ors);
  bool PlanForBridge();
  void Watch(const LineSet& pattern, const LineSet& outputs);

  const PlaLayout& layout_;
  BlockEvidence evidence_;
  const LineSet outputs_;
  const LineSet kept_high_;

  size_t product_ = 0;
  size_t stage_ = 0;  // Which of the product line's possible probes comes next.
  int passes_ = 0;
  size_t pair_ = 0;  // After the last pass: the next two product lines that may need telling apart.
  bool learnt_ = false;  // In this pass.

  Probe probe_;
  std::vector<LineSet> watched_;  // For each pattern, the outputs at which a 1 would be news.
  bool dismisses_ = false;        // No such 1 proves the product line harmless.
  std::string held_;  // Readings that wait for their background: the least, then the most.
};

}  // namespace nanoate
