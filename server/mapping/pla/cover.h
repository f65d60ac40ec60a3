// Two-level logic with several outputs, and its minimisation.
#pragma once

#include <optional>
#include <vector>

#include "model/base/job.h"
#include "model/pla/line_set.h"

namespace nanoate {

// A product of literals, and the outputs that it feeds.
struct Cube {
  LineSet ones;   // The variables that must be 1.
  LineSet zeros;  // Those that must be 0.
  LineSet outputs;

  int literals() const { return ones.size() + zeros.size(); }
  bool Meets(const Cube& other) const {
    return !ones.Meets(other.zeros) && !zeros.Meets(other.ones);
  }
  // Whatever their outputs.
  bool Contains(const Cube& other) const {
    return ones.Within(other.ones) && zeros.Within(other.zeros);
  }
};

using Cover = std::vector<Cube>;

// Joins the cubes that differ only in their outputs.
Cover Merged(Cover cover);

// The same functions in few cubes. Effort is counted in steps, so the result is the same on every
// run.
Cover Minimised(Cover cover, const Job& job);

// The same functions in no more cubes, of which few are 1 at the same time: a quick minimisation,
// after which each cube shrinks to what only it covers.
Cover WithLittleOverlap(Cover cover, const Job& job);

// The same functions in cubes of which no two are ever 1 at the same time. Nothing if that takes
// more than `most_cubes`.
std::optional<Cover> WithoutOverlap(const Cover& cover, size_t most_cubes);

}  // namespace nanoate
