#include "server/mapping/crossbar/active_sets.h"

#include <algorithm>
#include <functional>
#include <numeric>

namespace nanoate {
namespace {

// In all sets together. This bounds the memory, and is enough for 16 variables and 256 terms.
constexpr size_t kMostSetMembers = size_t{1} << 24;

void KeepDistinctSets(std::vector<TermSet>& sets) {
  std::sort(sets.begin(), sets.end());
  sets.erase(std::unique(sets.begin(), sets.end()), sets.end());
}

// The commonest come first, because they rule out the most terms.
std::vector<int> VariablesByUse(const Cover& terms) {
  std::vector<int> uses(limits::kPlaLines);
  for (const Cube& term : terms) (term.ones | term.zeros).ForEach([&](int v) { ++uses[v]; });
  std::vector<int> variables(uses.size());
  std::iota(variables.begin(), variables.end(), 0);
  std::erase_if(variables, [&](int v) { return uses[v] == 0; });
  std::ranges::stable_sort(variables, std::greater(), [&](int v) { return uses[v]; });
  return variables;
}

}  // namespace

ActiveSets FindActiveSets(const Cover& terms, size_t most_sets) {
  ActiveSets found;
  TermSet& all = found.sets.emplace_back(terms.size());
  std::iota(all.begin(), all.end(), 0);
  LineSet fixed;
  for (const int variable : VariablesByUse(terms)) {
    std::vector<TermSet> next;
    size_t members = 0;
    for (const TermSet& alive : found.sets) {
      for (const bool level : {false, true}) {
        TermSet& left = next.emplace_back();
        left.reserve(alive.size());
        for (const uint32_t t : alive) {
          if (!(level ? terms[t].zeros : terms[t].ones).Has(variable)) left.push_back(t);
        }
        members += left.size();
      }
    }
    KeepDistinctSets(next);
    found.exact = next.size() <= most_sets && members <= kMostSetMembers;
    if (!found.exact) break;
    found.sets = std::move(next);
    fixed.Add(variable);
  }
  for (const Cube& term : terms) found.decided.push_back((term.ones | term.zeros).Within(fixed));
  return found;
}

std::vector<TermSet> SampleActiveSets(const Cover& terms, size_t count, Random& random) {
  const std::vector<int> variables = VariablesByUse(terms);
  TermSet order(terms.size());
  std::iota(order.begin(), order.end(), 0);
  std::vector<TermSet> sets(count);
  for (size_t i = 0; i < count; ++i) {
    random.Shuffle(order);
    Cube input;
    for (const uint32_t t : order) {
      if (!input.Meets(terms[t])) continue;
      input.ones |= terms[t].ones;
      input.zeros |= terms[t].zeros;
      if (i % 2 == 0) break;
    }
    for (const int v : variables) {
      if (!input.ones.Has(v) && !input.zeros.Has(v))
        (random.Chance(0.5) ? input.ones : input.zeros).Add(v);
    }
    for (uint32_t t = 0; t < terms.size(); ++t) {
      if (terms[t].Contains(input)) sets[i].push_back(t);
    }
  }
  KeepDistinctSets(sets);
  return sets;
}

}  // namespace nanoate
