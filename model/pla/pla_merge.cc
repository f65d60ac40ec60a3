// Merges two maps of a PLA block. The states cannot be merged site by site, because a line's state
// changes what the states of its crosspoints mean (see BlockDefects). For example, a broken line
// isolates even a closed crosspoint, and a mapping may rely on that only if both maps say so.
//
// Invariant: a merged crosspoint is sure to connect only if it is in both maps, and may leak if it
// may in either. A line that either map forbids to use stays forbidden.
#include "model/pla/pla_merge.h"

#include <algorithm>
#include <vector>

#include "model/defects/site_states.h"

namespace nanoate {
namespace {

// What one map says of a crosspoint and of the two lines that cross there.
struct Crossing {
  bool on_broken_line() const {
    return product == LineState::kBroken || column == LineState::kBroken;
  }

  CrosspointState state;
  LineState product;
  LineState column;  // The input or output line.
};

// The sites of a crosspoint and of its lines within a block.
struct CrossingSites {
  Crossing In(const uint8_t* block) const {
    return {static_cast<CrosspointState>(block[crosspoint]), static_cast<LineState>(block[product]),
            static_cast<LineState>(block[column])};
  }

  size_t crosspoint;
  size_t product;
  size_t column;
};

template <typename Visit>
void ForEachCrossing(const PlaLayout& layout, const Visit& visit) {
  for (size_t p = 0; p < layout.products; ++p) {
    for (size_t i = 0; i < layout.inputs; ++i)
      visit(CrossingSites{layout.AndSite(p, i), layout.ProductSite(p), layout.InputSite(i)});
    for (size_t o = 0; o < layout.outputs; ++o)
      visit(CrossingSites{layout.OrSite(p, o), layout.ProductSite(p), layout.OutputSite(o)});
  }
}

// Whether any crosspoint of such an input line may conduct, so that a mapping holds the line high.
bool LineMustBeHigh(LineState line) {
  return line == LineState::kBridged || line == LineState::kUnknown;
}

// Whether the crosspoint may conduct while it is programmed off, if its lines are good or broken.
bool CrossingMayLeak(const Crossing& crossing) {
  if (crossing.on_broken_line()) return crossing.state == CrosspointState::kUnknown;
  return !IsSureToIsolate(crossing.state);
}

LineState MergeLineStates(LineState a, LineState b) {
  if (a == b) return a;
  // A break that only one map has is passed on to the line's crosspoints. Calling the line unknown
  // instead would cost the whole block if it is a product line.
  if (a == LineState::kBroken) return b;
  if (b == LineState::kBroken) return a;
  if (MayStayLow(a) || MayStayLow(b)) return std::max(a, b);
  // A bridged product line's crosspoints are relied on to isolate, and an unknown one's are not.
  if (a == LineState::kUnknown || b == LineState::kUnknown) return LineState::kUnknown;
  return LineState::kBridged;
}

CrosspointState MergeCrosspointStates(CrosspointState a, CrosspointState b) {
  if (a == b) return a;
  // Unknown outranks intermittent, since it is the only state that a broken line does not isolate.
  for (const CrosspointState worst : {CrosspointState::kUnknown, CrosspointState::kIntermittent}) {
    if (a == worst || b == worst) return worst;
  }
  return a == CrosspointState::kClosed || b == CrosspointState::kClosed ? CrosspointState::kUnknown
                                                                        : CrosspointState::kOpen;
}

CrosspointState MergeCrossings(const Crossing& a, const Crossing& b) {
  // The line becomes one that may be low, which a mapping may drive with anything. That is safe
  // only where its crosspoints isolate, and one of the maps does not vouch for any of them.
  if ((MayStayLow(a.column) && LineMustBeHigh(b.column)) ||
      (MayStayLow(b.column) && LineMustBeHigh(a.column))) {
    return CrosspointState::kUnknown;
  }
  const bool stays_broken = (a.product == LineState::kBroken && b.product == LineState::kBroken) ||
                            (a.column == LineState::kBroken && b.column == LineState::kBroken);
  if (stays_broken && a.state == b.state) return a.state;
  const auto in_effect = [](const Crossing& crossing) {
    return crossing.on_broken_line() && !CrossingMayLeak(crossing) ? CrosspointState::kOpen
                                                                   : crossing.state;
  };
  return MergeCrosspointStates(in_effect(a), in_effect(b));
}

void MergeOnePlaBlock(const PlaLayout& layout, const uint8_t* other, uint8_t* into) {
  // The crosspoints come first, because they need the lines' states from before the merge.
  ForEachCrossing(layout, [&](const CrossingSites& sites) {
    into[sites.crosspoint] = CodeOf(MergeCrossings(sites.In(other), sites.In(into)));
  });
  for (size_t site = layout.crosspoints(); site < layout.sites(); ++site) {
    into[site] = CodeOf(
        MergeLineStates(static_cast<LineState>(other[site]), static_cast<LineState>(into[site])));
  }
}

// Each side's good sites are first filled in from the other side. The two then differ only where
// both have a fault, and are merged as maps are.
void ApplyFindingsToPlaBlock(const PlaLayout& layout, const uint8_t* findings, uint8_t* into) {
  const std::vector<uint8_t> before(into, into + layout.sites());
  std::vector<uint8_t> found = before;
  for (size_t site = 0; site < layout.sites(); ++site) {
    if (findings[site] == kGoodCode) continue;
    found[site] = findings[site];
    if (into[site] == kGoodCode) into[site] = findings[site];
  }
  MergeOnePlaBlock(layout, found.data(), into);
  // A break that one side has seen must not hide a leak that the other side has seen.
  ForEachCrossing(layout, [&](const CrossingSites& sites) {
    if (sites.In(into).on_broken_line() &&
        (CrossingMayLeak(sites.In(before.data())) || CrossingMayLeak(sites.In(findings)))) {
      into[sites.crosspoint] = CodeOf(CrosspointState::kUnknown);
    }
  });
}

}  // namespace

void MergePlaBlocks(const PlaLayout& layout, absl::Span<const uint8_t> other,
                    absl::Span<uint8_t> into) {
  const size_t sites = layout.sites();
  for (size_t first = 0; first + sites <= into.size(); first += sites) {
    const uint8_t* const block = &other[first];
    if (!std::equal(block, block + sites, &into[first]))
      MergeOnePlaBlock(layout, block, &into[first]);
  }
}

void ApplyPlaFindings(const PlaLayout& layout, absl::Span<const uint8_t> findings,
                      absl::Span<uint8_t> into) {
  const std::vector<uint8_t> nothing(layout.sites(), kGoodCode);
  for (size_t first = 0; first + nothing.size() <= into.size(); first += nothing.size()) {
    if (!std::equal(nothing.begin(), nothing.end(), &findings[first]))
      ApplyFindingsToPlaBlock(layout, &findings[first], &into[first]);
  }
}

}  // namespace nanoate
