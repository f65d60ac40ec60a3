#include "server/mapping/configure/block_search.h"

namespace nanoate {

Candidate BlockSearch::Plainly(const Assignment& assignment) const {
  Candidate candidate{assignment, BlockProgram(layout_.products)};
  for (size_t t = 0; t < assignment.products.size(); ++t) {
    const int p = assignment.products[t];
    if (p < 0) continue;
    candidate.program.or_plane[p].Add(assignment.outputs[0]);
    for (size_t line = 0; line < layout_.inputs; ++line) {
      const int label = assignment.inputs[line];
      if (label >= 0 && cluster_.terms[t].literals.Has(label))
        candidate.program.and_plane[p].Add(line);
    }
  }
  return candidate;
}

std::vector<LineSet> BlockSearch::TrueLiterals() const {
  std::vector<LineSet> values(1);
  const std::vector<Literal>& literals = cluster_.literals;
  for (size_t i = 0; i < literals.size(); ++i) {
    const bool both = i + 1 < literals.size() && SignalOf(literals[i + 1]) == SignalOf(literals[i]);
    for (size_t v = 0, count = values.size(); v < count; ++v) {
      values.push_back(values[v] | LineSet::Only(i));
      if (both) values[v].Add(i + 1);
    }
    i += both;
  }
  return values;
}

std::vector<LineSet> BlockSearch::EveryValue(const Assignment& assignment) const {
  std::vector<LineSet> patterns;
  for (const LineSet& literals : TrueLiterals()) {
    LineSet& pattern = patterns.emplace_back();
    for (size_t line = 0; line < layout_.inputs; ++line) {
      const int label = assignment.inputs[line];
      if (label == Assignment::kHigh || (label >= 0 && literals.Has(label))) pattern.Add(line);
    }
  }
  return patterns;
}

void BlockSearch::AssumeWorst(const std::vector<LineSet>& undecided,
                              std::vector<LineSet>& outputs) const {
  const std::vector<LineSet> values = TrueLiterals();
  for (size_t v = 0; v < values.size(); ++v) {
    const bool high = std::ranges::any_of(
        cluster_.terms, [&](auto& term) { return term.literals.Within(values[v]); });
    high ? outputs[v] -= undecided[v] : outputs[v] |= undecided[v];
  }
}

LineSet BlockSearch::Matching(const std::vector<LineSet>& outputs, size_t first_term,
                              size_t term_count) const {
  LineSet matching = LineSet::First(layout_.outputs);
  const std::vector<LineSet> values = TrueLiterals();
  const auto first = cluster_.terms.begin() + first_term;
  for (size_t v = 0; v < values.size(); ++v) {
    const bool high = std::any_of(first, first + term_count,
                                  [&](auto& term) { return term.literals.Within(values[v]); });
    high ? matching &= outputs[v] : matching -= outputs[v];
  }
  return matching;
}

}  // namespace nanoate
