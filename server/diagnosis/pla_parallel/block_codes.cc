// Turns what is proven of a block into its part of a defect map. What is not proven ends as
// unknown.
#include <algorithm>

#include "server/diagnosis/pla_parallel/block_proof.h"

namespace nanoate {
namespace {

CrosspointState StateFromFacts(const PlaneFacts& facts, size_t crosspoint, bool wavered) {
  if (facts.closed.Has(crosspoint)) return CrosspointState::kClosed;
  if (facts.open.Has(crosspoint)) return CrosspointState::kOpen;
  const bool isolates = facts.isolates.Has(crosspoint);
  if (isolates && facts.connects.Has(crosspoint)) return CrosspointState::kGood;
  if (wavered) return CrosspointState::kIntermittent;
  return isolates ? CrosspointState::kOpen : CrosspointState::kUnknown;
}

LineState StateOfProduct(const BlockProof& proof, size_t p) {
  const ProductFacts& line = proof.products()[p];
  const LineSet& readable = proof.lines().readable_outputs;
  if (!readable.empty() && !line.seen() && readable.Within(line.ors.open | line.dismissed))
    return LineState::kBroken;

  // A line that was never seen has not been told apart from its neighbours either. Calling it
  // bridged keeps it out of use, and lets the map name just the outputs that it may still reach.
  if (!line.seen() && !line.dismissed.empty()) return LineState::kBridged;
  return line.seen() && line.has_companions() && line.ands.isolates.empty() ? LineState::kBridged
                                                                            : LineState::kGood;
}

LineState StateOfInput(const BlockProof& proof, size_t input, const LineSet& isolated_everywhere) {
  const OuterLines& lines = proof.lines();
  const bool active = lines.active_inputs.Has(input);
  if (lines.suspect_inputs.Has(input)) return active ? LineState::kBridged : LineState::kUnknown;
  return !active && isolated_everywhere.Has(input) ? LineState::kBroken : LineState::kGood;
}

LineState StateOfOutput(const OuterLines& lines, size_t output,
                        const LineSet& isolated_everywhere) {
  if (!lines.outputs_seen_low.Has(output)) return LineState::kUnknown;
  const bool ever_high = lines.outputs_seen_high.Has(output);
  if (lines.suspect_outputs.Has(output))
    return ever_high ? LineState::kBridged : LineState::kUnknown;
  return !ever_high && isolated_everywhere.Has(output) ? LineState::kBroken : LineState::kGood;
}

}  // namespace

void WriteBlockCodes(const BlockProof& proof, uint8_t* codes) {
  const PlaLayout& layout = proof.layout();
  std::fill_n(codes, layout.sites(), kGoodCode);
  if (proof.contradictory()) {
    std::fill_n(codes, layout.crosspoints(), CodeOf(CrosspointState::kUnknown));
    return;
  }
  LineSet isolated_inputs = LineSet::First(layout.inputs);
  LineSet isolated_outputs = LineSet::First(layout.outputs);
  for (size_t p = 0; p < layout.products; ++p) {
    const ProductFacts& line = proof.products()[p];
    const LineState state = StateOfProduct(proof, p);
    codes[layout.ProductSite(p)] = CodeOf(state);
    if (state == LineState::kBroken) continue;
    isolated_inputs &= line.ands.isolates - line.ands.connects;
    isolated_outputs &= line.ors.isolates - line.ors.connects;
  }
  for (size_t i = 0; i < layout.inputs; ++i)
    codes[layout.InputSite(i)] = CodeOf(StateOfInput(proof, i, isolated_inputs));
  for (size_t o = 0; o < layout.outputs; ++o)
    codes[layout.OutputSite(o)] = CodeOf(StateOfOutput(proof.lines(), o, isolated_outputs));

  // The state of a faulty line already rules out its crosspoints, so they are not listed too.
  for (size_t p = 0; p < layout.products; ++p) {
    const ProductFacts& line = proof.products()[p];
    const uint8_t of_product = codes[layout.ProductSite(p)];
    if (of_product == CodeOf(LineState::kBroken)) continue;
    PlaneFacts ors = line.ors;
    if (!line.seen()) ors.isolates |= line.dismissed;
    ors.isolates -= line.assumed_leaks;
    ors.open -= line.assumed_leaks;
    const bool bridged = of_product == CodeOf(LineState::kBridged);
    for (size_t i = 0; i < layout.inputs && !bridged; ++i) {
      if (codes[layout.InputSite(i)] == kGoodCode)
        codes[layout.AndSite(p, i)] = CodeOf(StateFromFacts(line.ands, i, line.wavered));
    }
    for (size_t o = 0; o < layout.outputs; ++o) {
      if (codes[layout.OutputSite(o)] != kGoodCode || (bridged && ors.isolates.Has(o))) continue;
      codes[layout.OrSite(p, o)] =
          CodeOf(bridged ? CrosspointState::kUnknown : StateFromFacts(ors, o, line.wavered));
    }
  }
}

}  // namespace nanoate
