#pragma once

#include <vector>

#include "server/diagnosis/pla/block_evidence.h"

namespace nanoate {

// The steps that show a block's neighbouring lines to be apart. A bridge makes two lines carry one
// level, so the proof is always a reading in which they differ.
//
// Each step gives some product lines every second input, and outputs of their own. The lines
// between them get nothing, which makes those 1.
//
//   - Two inputs are apart if having the one low and having the other low ever read differently.
//   - Two outputs are apart if they ever read differently.
//   - Two product lines are apart if the one is seen to be 0 under a pattern that leaves the
//   other 1.
//
// The first two need to know nothing of the crosspoints, so they come before the sweep.
class LineProbes {
 public:
  // The sweep's patterns: all high, all low, and then each input low alone.
  enum Pattern { kAllHigh, kAllLow, kFirstSingle };

  explicit LineProbes(const PlaLayout& layout);

  size_t size() const { return probes_.size(); }
  BlockProgram Program(size_t probe) const;

  // Both take a block's answers to all these probes; the first may have others after those.
  void ProveInputsAndOutputs(const std::vector<Levels>& answers, BlockEvidence evidence) const;
  void ProveProducts(const std::vector<Levels>& answers, BlockEvidence evidence) const;

 private:
  struct TestedRow {
    size_t product;
    LineSet and_on;
    LineSet or_on;
  };

  const PlaLayout& layout_;
  std::vector<std::vector<TestedRow>> probes_;
};

// The inputs on which a 0 from `product` would show it to be apart from `neighbour`, which has
// nothing programmed on.
LineSet TellingInputs(const PlaLayout& layout, const BlockEvidence& evidence, size_t product,
                      size_t neighbour);

// Notes the two as apart if the answers to the sweep's patterns have such a 0 on one of `or_on`.
void LookForApart(const PlaLayout& layout, size_t product, size_t neighbour, const LineSet& or_on,
                  const Levels& answers, BlockEvidence& evidence);

std::vector<LineSet> SweepPatterns(const PlaLayout& layout);

}  // namespace nanoate
