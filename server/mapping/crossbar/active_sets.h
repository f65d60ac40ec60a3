// Which terms of a cover can be 1 at the same time. An output line's current depends on the inputs
// only through that set, and there are usually far fewer such sets than inputs.
#pragma once

#include <cstdint>
#include <vector>

#include "model/base/random.h"
#include "server/mapping/pla/cover.h"

namespace nanoate {

using TermSet = std::vector<uint32_t>;  // Indices into a cover, sorted.

// For every input there is a set that has all the terms that are 1, and no decided term that is 0.
struct ActiveSets {
  std::vector<TermSet> sets;
  std::vector<bool> decided;  // By term.
  bool exact = true;          // Whether all terms are decided.
};

// Fixes one variable after another, and joins the branches that leave the same terms alive. It
// stops early if there would be more than `most_sets`.
ActiveSets FindActiveSets(const Cover& terms, size_t most_sets);

// The distinct sets of `count` random inputs. Half of these are made to satisfy one term, and the
// others as many terms as they can, since those are the extremes of a line's current.
std::vector<TermSet> SampleActiveSets(const Cover& terms, size_t count, Random& random);

}  // namespace nanoate
