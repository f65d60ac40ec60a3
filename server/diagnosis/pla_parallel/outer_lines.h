// What round 1 shows of a block's input and output lines. A bridge makes two neighbours carry one
// level, so the proof that they are apart is a reading in which they differ. That needs no
// knowledge of any crosspoint, so it comes first.
#pragma once

#include "absl/types/span.h"
#include "server/diagnosis/pla_parallel/experiment.h"

namespace nanoate {

struct OuterLines {
  static OuterLines Of(const PlaLayout& layout, absl::Span<const AnsweredExperiment> shared);

  // The inputs that may be low when these are driven low: a suspect one follows its suspect
  // neighbours.
  LineSet MayBeLow(const LineSet& driven_low) const;

  LineSet active_inputs;   // Lowering it alone has changed an output, so it is not stuck.
  LineSet idle_inputs;     // The others. They are broken, or stuck at either level.
  LineSet suspect_inputs;  // Not shown to be apart from a neighbour.

  LineSet outputs_seen_high;
  LineSet outputs_seen_low;
  LineSet suspect_outputs;
  LineSet readable_outputs;  // Apart from its neighbours, and not always high.
};

}  // namespace nanoate
