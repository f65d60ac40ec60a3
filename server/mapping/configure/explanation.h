#pragma once

#include <optional>

#include "model/base/random.h"
#include "server/mapping/configure/block_search.h"

namespace nanoate {

// A try, and the output lines for each of its patterns.
struct Tried {
  Try what;
  std::vector<LineSet> outputs;
};

// A block with few faults that would have given all these answers; nothing if there is none. Where
// several would, `random` chooses.
std::optional<Crossbar> Explain(const PlaLayout& layout, const std::vector<Tried>& history,
                                Random& random);

}  // namespace nanoate
