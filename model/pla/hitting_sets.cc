#include "model/pla/hitting_sets.h"

namespace nanoate {
namespace {

struct HittingSearch {
  // False if there are too many.
  bool Find(const LineSet& chosen, LineSet allowed) {
    if (--effort < 0) return false;
    LineSet needed;
    for (const LineSet& set : sets) {
      if ((set & chosen).single()) needed |= set & chosen;
    }
    if (needed != chosen) return true;
    const auto missed =
        std::ranges::find_if(sets, [&](const LineSet& set) { return !set.Meets(chosen); });
    if (missed == sets.end()) {
      found.push_back(chosen);
      return found.size() <= most;
    }
    bool complete = true;
    (*missed & allowed).ForEach([&](int line) {
      allowed -= LineSet::Only(line);
      complete = complete && Find(chosen | LineSet::Only(line), allowed);
    });
    return complete;
  }

  const std::vector<LineSet>& sets;
  const size_t most;
  std::vector<LineSet> found;
  int effort = 100'000;
};

}  // namespace

std::optional<std::vector<LineSet>> MinimalHittingSets(const std::vector<LineSet>& sets,
                                                       size_t most) {
  HittingSearch search{sets, most};
  if (!search.Find({}, LineSet::First(limits::kPlaLines))) return std::nullopt;
  return std::move(search.found);
}

}  // namespace nanoate
