#include "server/online/bridge_vectors.h"

#include <algorithm>

namespace nanoate {
namespace {

// Between a line and the next of its kind.
struct Bridge {
  enum Lines { kInputs, kProducts, kOutputs };

  LineSet Across(LineSet levels) const {
    const LineSet both = LineSet::Only(line).Add(line + 1);
    return (ors ? levels.Meets(both) : both.Within(levels)) ? levels | both : levels - both;
  }

  Lines lines;
  size_t line;
  bool ors;
};

// Whether the bridge is sure to change an answer that is sure.
bool Shows(const LinePla& pla, const Bridge& bridge, const LineSet& vector) {
  LinePla::Response faulty;
  if (bridge.lines == Bridge::kInputs) {
    if (bridge.Across(vector) == vector) return false;
    faulty = pla.Respond(bridge.Across(vector));
  } else if (bridge.lines == Bridge::kProducts) {
    const LinePla::Row& a = pla.rows[bridge.line];
    const LinePla::Row& b = pla.rows[bridge.line + 1];
    const bool a_high = a.maybe_inputs.Within(vector);
    const LinePla::Row& high = a_high ? a : b;
    const LinePla::Row& low = a_high ? b : a;
    if (!high.maybe_inputs.Within(vector) || low.inputs.Within(vector)) return false;
    if (bridge.ors) return low.outputs.Meets(pla.Respond(vector).zeros);
    LineSet alone = high.outputs & pla.used_outputs;
    for (const LinePla::Row& row : pla.rows) {
      if (&row != &high && row.inputs.Within(vector)) alone -= row.maybe_outputs;
    }
    return !alone.empty();
  } else {
    // The neighbour need not be in use.
    LinePla::Response all{{}, LineSet::First(bridge.line + 2)};
    for (const LinePla::Row& row : pla.rows) {
      if (row.inputs.Within(vector)) all.zeros -= row.maybe_outputs;
      if (row.maybe_inputs.Within(vector)) all.ones |= row.outputs;
    }
    const LineSet both = LineSet::Only(bridge.line).Add(bridge.line + 1);
    if (!all.ones.Meets(both) || !all.zeros.Meets(both)) return false;
    return ((bridge.ors ? all.zeros : all.ones) & both).Meets(pla.used_outputs);
  }
  const LinePla::Response right = pla.Respond(vector);
  return faulty.ones.Meets(right.zeros) || faulty.zeros.Meets(right.ones);
}

// The block is monotone, so if any vector shows the bridge, one with as few lines high as some row
// needs does. For two inputs, that row's vector with one of them high and the other low.
std::vector<LineSet> CandidatesFor(const LinePla& pla, const Bridge& bridge) {
  std::vector<LineSet> candidates;
  for (size_t r = 0; r < pla.rows.size(); ++r) {
    const LineSet& lines = pla.rows[r].maybe_inputs;
    if (bridge.lines == Bridge::kInputs) {
      for (const size_t low : {bridge.line, bridge.line + 1}) {
        if (lines.Has(bridge.line) || lines.Has(bridge.line + 1))
          candidates.push_back(
              pla.Vector((lines - LineSet::Only(low)).Add(2 * bridge.line + 1 - low)));
      }
    } else if (bridge.lines == Bridge::kProducts ? r - bridge.line < 2
                                                 : pla.rows[r].outputs.Has(bridge.line) ||
                                                       pla.rows[r].outputs.Has(bridge.line + 1)) {
      candidates.push_back(pla.Vector(lines));
    }
  }
  return candidates;
}

}  // namespace

void AddBridgeVectors(const LinePla& pla, const PlaLayout& layout, std::vector<LineSet>& vectors) {
  for (const auto& [lines, count] : {std::pair(Bridge::kInputs, layout.inputs),
                                     {Bridge::kProducts, layout.products},
                                     {Bridge::kOutputs, layout.outputs}}) {
    for (size_t i = 0; i + 2 < 2 * count; ++i) {
      const Bridge bridge{lines, i / 2, i % 2 == 1};
      const auto shows = [&](const LineSet& vector) { return Shows(pla, bridge, vector); };
      if (std::ranges::any_of(vectors, shows)) continue;
      const std::vector<LineSet> candidates = CandidatesFor(pla, bridge);
      if (const auto found = std::ranges::find_if(candidates, shows); found != candidates.end())
        vectors.push_back(*found);
    }
  }
}

}  // namespace nanoate
