// What the answers prove about one PLA block. Only forced conclusions are drawn, in two layers.
//
// The OR plane speaks of the levels that the product lines really have, so its rules hold whatever
// is wrong behind them. An output at 0 says that every line connected to it is 0. An output at 1
// that only one line can have caused says that this line is 1, and connected.
//
// The AND plane explains those levels. A line at 1 is connected to no low input. A line at 0 that
// only one input can have lowered is connected to that input. But a product line may be bridged to
// its neighbours. Its *companions* are those that it has not been told apart from, by a pattern
// under which the two differ. While it has any, a level counts only if the companions were
// programmed to pull the other way: all on for a 1, and all off for a 0.
//
// Invariant: facts are only added. Two that contradict each other make the whole block unknown.
#pragma once

#include <vector>

#include "server/diagnosis/pla_parallel/outer_lines.h"

namespace nanoate {

// Proven facts about the crosspoints of one product line in one plane.
struct PlaneFacts {
  LineSet Conducting(const LineSet& on) const { return (connects & on) | closed; }
  LineSet Blocking(const LineSet& on) const { return (isolates - on) | open; }

  LineSet connects;  // They conduct when programmed on.
  LineSet open;      // They do not.
  LineSet closed;    // They conduct when programmed off.
  LineSet isolates;  // They do not.
};

struct ProductFacts {
  // Whether the line has ever been the cause of a 1.
  bool seen() const { return !ors.connects.empty(); }

  bool has_companions() const { return end_of_companions - first_companion > 1; }

  PlaneFacts ands;
  PlaneFacts ors;
  // Inputs that were on while the line was 1. An idle one among them is not stuck low, or is open.
  LineSet tolerated;
  // Inputs that made the line 0 when they alone were low, while its companions had nothing on.
  LineSet lowering;
  // Of a line that was never seen: outputs to which it can add nothing, though it may be connected.
  LineSet dismissed;
  // Outputs into which the map must say that this line may leak, since such a dismissal relies on
  // it.
  LineSet assumed_leaks;
  // Inputs that seem to be open, with or without proof. They are given up, and never called good.
  LineSet given_up;
  // The line and its companions are those from `first_companion` up to `end_of_companions`.
  size_t first_companion = 0;
  size_t end_of_companions = 0;
  bool wavered = false;  // An intermittent fault has shown on one of its outputs.
};

class BlockProof {
 public:
  // Draws all conclusions from round 1.
  BlockProof(const PlaLayout& layout, absl::Span<const AnsweredExperiment> shared);

  // Draws those from some experiments of this block's own. What they prove may let round 1 prove
  // more.
  void Learn(absl::Span<const AnsweredExperiment> shared, absl::Span<const AnsweredExperiment> own);

  const PlaLayout& layout() const { return *layout_; }
  const OuterLines& lines() const { return lines_; }
  const std::vector<ProductFacts>& products() const { return products_; }
  // No chip of the device model could have given the answers.
  bool contradictory() const { return contradictory_; }

 private:
  class Reasoning;

  const PlaLayout* layout_;
  OuterLines lines_;
  std::vector<ProductFacts> products_;
  // For each pattern of round 1: all that it shows has been explained, so it need not be read
  // again.
  std::vector<bool> explained_;
  bool contradictory_ = false;
};

// Writes the block's part of a defect map. A crosspoint that is shown to isolate, and not to
// connect, is called open, since it is just as safe to leave it off.
void WriteBlockCodes(const BlockProof& proof, uint8_t* codes);

}  // namespace nanoate
